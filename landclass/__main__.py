from landclass.cli import main

main()
