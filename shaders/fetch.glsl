// One texel, or the nearest at the edge, of a texture that is not filtered.
// With texelFetch, llvmpipe works out a mipmap level for every pixel, which takes longer than the rest.
vec4 fetch(sampler2D source, vec2 centre) {
    return textureLod(source, centre * (1.0 / vec2(textureSize(source, 0))), 0.0);
}
