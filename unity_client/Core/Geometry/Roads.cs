using System.Collections.Generic;

namespace Simserver
{
    /// <summary>The scenario's roads, markings, signal gantries and surroundings, in the engine's axes.</summary>
    public sealed class Roads
    {
        readonly MeshData[] meshes;

        internal Roads(MeshData[] meshes, SignalLamp[] lamps)
        {
            this.meshes = meshes;
            Lamps = lamps;
        }

        /// <summary>Each covers one surface in one part of the map, so that an engine can cull it.</summary>
        public IReadOnlyList<MeshData> Meshes => meshes;

        public IReadOnlyList<SignalLamp> Lamps { get; }

        /// <summary>Finds where a ray first meets a lane or junction that vehicles drive on.</summary>
        public bool Raycast(Float3 origin, Float3 direction, out Float3 point)
        {
            float yaw;
            return Raycast(origin, direction, out point, out yaw);
        }

        internal bool Raycast(Float3 origin, Float3 direction, out Float3 point, out float yaw)
        {
            var margin = new Float3(0.1f, 0.1f, 0.1f);
            float nearest = Rays.Miss;
            yaw = float.NaN;
            foreach (MeshData mesh in meshes)
            {
                Surface surface = mesh.Surface;
                if (surface != Surface.Road && surface != Surface.BusLane && surface != Surface.CycleLane) continue;
                if (Rays.ToBox(origin, direction, mesh.Low - margin, mesh.High + margin) >= nearest) continue;
                Float3[] v = mesh.Vertices;
                int[] corners = mesh.Triangles;
                for (int i = 0; i < corners.Length; i += 3)
                {
                    float distance =
                        Rays.ToTriangle(origin, direction, v[corners[i]], v[corners[i + 1]], v[corners[i + 2]]);
                    if (distance >= nearest) continue;
                    nearest = distance;
                    yaw = mesh.Yaws[i / 3];
                }
            }
            point = nearest < Rays.Miss ? origin + direction * nearest : default(Float3);
            return nearest < Rays.Miss;
        }
    }

    /// <summary>The light for one movement.</summary>
    public sealed class SignalLamp
    {
        internal SignalLamp(int index, Float3 position, float yaw)
        {
            Index = index;
            Position = position;
            Yaw = yaw;
        }

        /// <summary>For <see cref="Traffic.Signal"/>.</summary>
        public int Index { get; }

        /// <summary>On the stop line, at road height.</summary>
        public Float3 Position { get; }

        /// <summary>Of the traffic that it controls, in degrees clockwise from north.</summary>
        public float Yaw { get; }
    }
}
