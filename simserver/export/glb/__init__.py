"""The glTF writer."""
