"""The hot loops. Each Protocol in protocols/ is met by the module of the same name in cpu/ and in cuda/."""
