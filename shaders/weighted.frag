// The translucent surfaces behind the peeled layers, as one layer of their weighted mean colour.
uniform sampler2D u_sums; // weighted colours, and in alpha the light that gets through
uniform sampler2D u_weights;

out vec4 o_color;

void main() {
    vec4 sums = texelFetch(u_sums, ivec2(gl_FragCoord.xy), 0);
    float weight = texelFetch(u_weights, ivec2(gl_FragCoord.xy), 0).r;
    o_color = vec4(sums.rgb / max(weight, 1e-5), 1.0) * (1.0 - sums.a);
}
