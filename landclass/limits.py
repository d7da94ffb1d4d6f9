"""Sizes above real use, so that a wrong or hostile file is refused before it costs anything."""

# A product's metadata, one STAC item or a config.
METADATA_BYTES = 4 * 2**20
# A text file of data: a CSV, a GeoJSON file or a collection of STAC items.
TEXT_BYTES = 512 * 2**20
MODEL_BYTES = 256 * 2**20
# Of a model, a set of labels or a map.
CLASSES = 64
# Of a scene or a model.
BANDS = 256
# The files in an archive, and their size when unpacked.
ARCHIVE_MEMBERS = 10_000
ARCHIVE_BYTES = 16 * 2**30
# The pixels of a grid, in all and along one side.
GRID_PIXELS = 10**11
GRID_SIDE = 2_000_000
# The widest --smooth.
SMOOTH_PIXELS = 50
# The widest --buffer.
BUFFER_PIXELS = 500
