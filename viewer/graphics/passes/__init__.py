"""The steps of a picture, one to a file, in order: surfaces, occlusion, shading, volumes, translucency."""
