using System;
using System.Collections.Generic;

namespace Simserver
{
    /// <summary>
    /// Collects flat-shaded faces. Each is wound to face the way it is told, whatever its corners' order.
    /// </summary>
    internal sealed class MeshBuilder
    {
        const float MinArea = 1e-6f; // m²
        const int DiscSides = 14;

        readonly List<Float3> vertices = new List<Float3>(), normals = new List<Float3>();
        readonly List<int> triangles = new List<int>();
        readonly List<float> yaws = new List<float>();

        public int VertexCount => vertices.Count;

        public MeshData Build(Surface surface = Surface.Metal) =>
            new MeshData(surface, vertices, normals, triangles, yaws);

        public void Triangle(Float3 a, Float3 b, Float3 c, Float3 outward, float yaw = float.NaN)
        {
            // In left-handed axes, this points at whoever sees a, b, c go clockwise.
            Float3 normal = (b - a).Cross(c - a);
            float side = normal.Dot(outward.Unit);
            if (!(Math.Abs(side) > 2 * MinArea)) return;
            normal = normal.Unit * Math.Sign(side);
            Corner(a, normal);
            Corner(side > 0 ? b : c, normal);
            Corner(side > 0 ? c : b, normal);
            yaws.Add(yaw);
        }

        /// <summary>Shares a vertex with the triangle before, where both lie in one plane.</summary>
        void Corner(Float3 point, Float3 normal)
        {
            for (int i = Math.Max(0, vertices.Count - 4); i < vertices.Count; i++)
            {
                Float3 old = vertices[i];
                if (old.X != point.X || old.Y != point.Y || old.Z != point.Z || normals[i].Dot(normal) < 0.9999f)
                    continue;
                triangles.Add(i);
                return;
            }
            triangles.Add(vertices.Count);
            vertices.Add(point);
            normals.Add(normal);
        }

        /// <summary>The corners go round it, either way.</summary>
        public void Quad(Float3 a, Float3 b, Float3 c, Float3 d, Float3 outward, float yaw = float.NaN)
        {
            Triangle(a, b, c, outward, yaw);
            Triangle(a, c, d, outward, yaw);
        }

        /// <summary>The convex solid between two polygons whose corners pair up.</summary>
        public void Prism(Float3[] near, Float3[] far)
        {
            Float3 nearMiddle = Middle(near), farMiddle = Middle(far), middle = (nearMiddle + farMiddle) * 0.5f;
            for (int i = 0, j = near.Length - 1; i < near.Length; j = i++)
                Quad(near[j], near[i], far[i], far[j], (near[j] + near[i] + far[i] + far[j]) * 0.25f - middle);
            for (int i = 2; i < near.Length; i++) Triangle(near[0], near[i - 1], near[i], nearMiddle - middle);
            for (int i = 2; i < far.Length; i++) Triangle(far[0], far[i - 1], far[i], farMiddle - middle);
        }

        /// <summary>Size is across, up and along the yaw.</summary>
        public void Box(Float3 centre, Float3 size, float yaw = 0)
        {
            Float3 along = Float3.Facing(yaw), x = along.Rightward * (size.X / 2), y = Float3.Up * (size.Y / 2);
            Extrude(new[] { centre - x - y, centre + x - y, centre + x + y, centre - x + y }, along * size.Z);
        }

        /// <summary>A cylinder round a level axis, which is as long as the disc is thick.</summary>
        public void Disc(Float3 centre, Float3 axis, float radius)
        {
            var rim = new Float3[DiscSides];
            for (int i = 0; i < rim.Length; i++)
            {
                Float3 spoke = Float3.Facing(360f * i / rim.Length) * radius;
                rim[i] = centre + axis.Rightward * spoke.X + Float3.Up * spoke.Z;
            }
            Extrude(rim, axis);
        }

        /// <summary>By half the depth to each side.</summary>
        public void Extrude(Float3[] outline, Float3 depth) =>
            Prism(Array.ConvertAll(outline, p => p - depth * 0.5f), Array.ConvertAll(outline, p => p + depth * 0.5f));

        /// <summary>Copies another's faces through a map, which must not mirror them.</summary>
        public void Append(MeshBuilder other, Func<Float3, Float3> map)
        {
            for (int i = 0; i < other.triangles.Count; i += 3)
            {
                Float3[] corners =
                    other.triangles.GetRange(i, 3).ConvertAll(index => map(other.vertices[index])).ToArray();
                Triangle(corners[0], corners[1], corners[2], (corners[1] - corners[0]).Cross(corners[2] - corners[0]));
            }
        }

        static Float3 Middle(Float3[] points)
        {
            var sum = new Float3();
            foreach (Float3 point in points) sum += point;
            return sum * (1f / points.Length);
        }
    }
}
