// Enlarges a coarse layer, keeping its edges on those of the opaque surfaces.
#include "camera.glsl"

uniform sampler2D u_source;
uniform sampler2D u_depths;
uniform float u_step;

out vec4 o_color;

void main() {
    float z = decode_depth(texelFetch(u_depths, ivec2(gl_FragCoord.xy), 0).r);
    vec2 at = gl_FragCoord.xy / u_step - 0.5, share = fract(at);
    vec4 sum = vec4(0.0);
    float total = 0.0;
    for (int i = 0; i < 4; ++i) {
        ivec2 corner = ivec2(i & 1, i >> 1);
        ivec2 coarse = clamp(ivec2(floor(at)) + corner, ivec2(0), textureSize(u_source, 0) - 1);
        ivec2 fine = ivec2(min((vec2(coarse) + 0.5) * u_step, u_size - 1.0));
        float gap = (decode_depth(texelFetch(u_depths, fine, 0).r) - z) / (3.0 * u_step * pixel_length(z));
        vec2 near = mix(1.0 - share, share, vec2(corner)) + 0.001;
        float weight = near.x * near.y / (1.0 + gap * gap);
        sum += weight * texelFetch(u_source, coarse, 0);
        total += weight;
    }
    o_color = sum / total;
}
