"""CoolProp's JSON, read and written."""
