#ifdef RESOLVE
// Blending needs colours multiplied by their opacity; the panels want them plain.
uniform sampler2D u_blended;
#else
uniform float u_diameter;
uniform vec4 u_line_color;
in vec4 v_color;
#endif
out vec4 o_color;

void main() {
#if defined(RESOLVE)
    vec4 blended = texelFetch(u_blended, ivec2(gl_FragCoord.xy), 0);
    o_color = vec4(blended.rgb / max(blended.a, 1e-3), blended.a);
#elif defined(LINES)
    o_color = vec4(u_line_color.rgb, 1.0) * u_line_color.a * v_color.a;
#else
    float from_centre = length(gl_PointCoord - 0.5) * (u_diameter + 1.0);
    o_color = vec4(v_color.rgb, 1.0) * v_color.a * clamp(0.5 * u_diameter + 0.5 - from_centre, 0.0, 1.0);
#endif
}
