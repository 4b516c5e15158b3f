"""The crystal and its impurities as plain data, and the readers of model files."""
