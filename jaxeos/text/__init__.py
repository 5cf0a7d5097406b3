"""What all readers and writers share: encodings, units, TOML and safe output."""
