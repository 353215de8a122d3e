// What every vertex shader knows of the shape it draws.
#include "camera.glsl"

uniform mat4 u_view;    // world to eye, with the shift of this periodic copy
uniform vec4 u_clip;    // a plane in eye space; its negative side is cut away
uniform int u_first_id; // 0 where the shape cannot be picked

vec3 world_to_eye(vec3 world) { return (u_view * vec4(world, 1.0)).xyz; }
float clip_side(vec3 eye) { return dot(u_clip, vec4(eye, 1.0)); }
int pick_id(int element) { return u_first_id == 0 ? 0 : u_first_id + element; }
