"""The classes that users hold: thin layers over the models and the runtime."""
