"""Counting what OpenGL itself says is alive."""

import ctypes

KINDS = ("Buffer", "Texture", "Framebuffer", "Renderbuffer", "VertexArray", "Program")


def count_objects(ctx):
    newest = ctx.buffer(reserve=4)  # names are handed out in order, so none lies far beyond this one
    names = range(1, 20 * newest.glo + 5000)
    newest.release()
    library = ctypes.CDLL("libGL.so.1")
    tests = [ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_uint)((f"glIs{kind}", library)) for kind in KINDS]
    return sum(sum(map(test, names)) for test in tests)
