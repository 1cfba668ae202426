using System.Collections.Generic;

namespace Simserver
{
    /// <summary>What a mesh is of, which chooses its material.</summary>
    public enum Surface
    {
        Road,
        BusLane,
        CycleLane,
        Footway,
        Rail,
        Marking,
        Metal,
        Wall,
        Roof,
        Park,
        Water,
        Ground,
    }

    /// <summary>A mesh as plain arrays, in the engine's axes. It has at most 65,535 vertices.</summary>
    public sealed class MeshData
    {
        internal MeshData(
            Surface surface, List<Float3> vertices, List<Float3> normals, List<int> triangles, List<float> yaws)
        {
            Surface = surface;
            Vertices = vertices.ToArray();
            Normals = normals.ToArray();
            Triangles = triangles.ToArray();
            Yaws = yaws.ToArray();
            if (Vertices.Length > 0) Low = High = Vertices[0];
            foreach (Float3 vertex in Vertices)
            {
                Low = Float3.Min(Low, vertex);
                High = Float3.Max(High, vertex);
            }
        }

        public Surface Surface { get; }

        public Float3[] Vertices { get; }

        public Float3[] Normals { get; }

        /// <summary>Index triples, clockwise as seen from the front.</summary>
        public int[] Triangles { get; }

        /// <summary>The driving direction on each triangle; NaN where there is no single one.</summary>
        internal float[] Yaws { get; }

        internal Float3 Low { get; }

        internal Float3 High { get; }
    }
}
