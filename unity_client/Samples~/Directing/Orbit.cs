using System;
using UnityEngine;

namespace Simserver.Samples
{
    /// <summary>Circles a camera round a point on the ground, in the Traffic View's own space.</summary>
    internal sealed class Orbit
    {
        const float DegreesPerPixel = 0.25f, ZoomStep = 1.15f;
        const float MinDistance = 5, MaxDistance = 20000, MaxStartDistance = 400, FocusDistance = 60; // m

        Vector3 pivot;
        Vector2 lastPointer;
        float yaw, pitch = 55, distance = 100;

        /// <summary>The whole of a small network, or the middle of a large one.</summary>
        public void Frame(SceneInfo info, Coordinates coordinates, Roads roads)
        {
            double[] bounds = info.Bounds;
            Float3 low = coordinates.ToEngine(bounds[0], bounds[1]), high = coordinates.ToEngine(bounds[2], bounds[3]);
            Float3 middle = (low + high) * 0.5f;
            float height = 0;
            int count = 0;
            foreach (MeshData mesh in roads.Meshes) height += (mesh.Vertices[0].Y - height) / ++count;
            pivot = new Vector3(middle.X, height, middle.Z);
            distance = Clamp(Math.Max(0.65f * (high.X - low.X), high.Z - low.Z), FocusDistance, MaxStartDistance);
        }

        public void Focus(Float3 point)
        {
            pivot = point.ToVector3();
            distance = Math.Min(distance, FocusDistance);
        }

        public void Update(Controls controls, Camera camera, Transform space)
        {
            float dx = controls.Pointer.x - lastPointer.x, dy = controls.Pointer.y - lastPointer.y;
            lastPointer = controls.Pointer;
            if (controls.Middle || (controls.Right && controls.Shift))
            {
                pivot -= Quaternion.Euler(0, yaw, 0) * new Vector3(dx, 0, dy) * (1.15f * distance / Screen.height);
            }
            else if (controls.Right)
            {
                yaw += dx * DegreesPerPixel;
                pitch = Clamp(pitch - dy * DegreesPerPixel, 5, 90);
            }
            distance = Clamp(
                distance * (float)Math.Pow(ZoomStep, -Math.Sign(controls.Scroll)), MinDistance, MaxDistance);

            Quaternion rotation = Quaternion.Euler(pitch, yaw, 0);
            Vector3 position = space.TransformPoint(pivot + rotation * new Vector3(0, 0, -distance));
            camera.transform.position = position;
            camera.transform.rotation = space.rotation * rotation;
            // Depth precision is what keeps the markings from flickering in the distance.
            float range = (space.TransformPoint(pivot) - position).magnitude;
            camera.nearClipPlane = range / 50;
            camera.farClipPlane = range * 200;
        }

        static float Clamp(float value, float low, float high) => Math.Max(low, Math.Min(value, high));
    }
}
