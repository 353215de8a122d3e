// Small spheres are point sprites, which cost least; those too large for a sprite are quads.
#include "placement.glsl"
#include "attributes.glsl"

in vec3 a_position;
#if defined(INDEXED)
in int a_index; // among all the spheres, where only the visible ones are drawn
in ivec4 a_crop; // the pixels beyond which it is hidden
#elif defined(SPRITES)
#define a_index gl_VertexID
#else
#define a_index gl_InstanceID
#endif
uniform vec2 u_pixels; // this pass draws the spheres whose width on screen is in this range

flat out vec4 v_sphere;
flat out vec4 v_paint;
flat out int v_id;

void main() {
    vec3 centre = world_to_eye(a_position);
    float given = a_radius * u_scale;
    float radius = max(given, 0.71 * pixel_length(centre.z)); // any smaller could fall between pixels
    float reach = covering_radius(centre, radius);
    vec2 middle = to_pixel(centre);
    // Cropped to the target, because a sprite vanishes once its centre leaves it.
    vec2 low = max(middle - reach, 0.0), high = min(middle + reach, u_size);
#ifdef INDEXED
    low = max(low, vec2(a_crop.xy));
    high = min(high, vec2(a_crop.zw));
#endif
    bool shown = is_finite(centre) && given > 0.0 && centre.z > u_depth.x && clip_side(centre) >= 0.0
        && all(lessThan(low, high)) && 2.0 * reach >= u_pixels.x && 2.0 * reach < u_pixels.y;

    v_sphere = vec4(centre, radius);
    v_paint = paint(a_color);
    v_id = pick_id(a_index);
#ifdef SPRITES
    gl_PointSize = shown ? max(high.x - low.x, high.y - low.y) + 0.01 : 1.0;
    gl_Position = shown ? place(0.5 * (low + high)) : NOWHERE;
#else
    gl_Position = shown ? place(mix(low, high, vec2(gl_VertexID & 1, gl_VertexID >> 1))) : NOWHERE;
#endif
}
