// Separate segments: bonds, and as UNLIT, lines.
#include "segment.glsl"

in vec3 a_start;
in vec3 a_end;
#ifdef END_COLORS
in vec4 a_end_color;
#else
uniform vec4 a_end_color;
#endif
uniform float u_dash;

void main() {
    vec3 first = world_to_eye(a_start), last = world_to_eye(a_end);
    vec2 piece = vec2(0.0, 1.0);
    keep_positive(piece, first.z - u_depth.x, last.z - u_depth.x);
#ifdef UNLIT
    keep_positive(piece, clip_side(first), clip_side(last));
#else
    // Atoms are cut away whole, so their bonds go with them.
    if (min(clip_side(first), clip_side(last)) < 0.0) piece = vec2(2.0, -1.0);
#endif
    v_start_paint = paint(a_color);
    v_end_paint = paint(a_end_color);
    v_along = vec4(piece, 0.0, 0.0);
#ifdef DASHED
    // A whole number of dashes, so that both ends have one.
    v_along.xy *= round(distance(first, last) / u_dash) + 0.55;
#endif
#ifdef HALVES
    v_id = pick_id(2 * gl_InstanceID);
#else
    v_id = pick_id(gl_InstanceID);
#endif
    cover(first, last, piece, vec2(a_radius * u_scale));
}
