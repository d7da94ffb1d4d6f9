"""Vector labels and scenes, to samples, an audit and a model."""
