using System;
using System.Runtime.CompilerServices;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>
    /// The one conversion between the network (x east, y north, z up, right-handed, perhaps millions of metres
    /// from zero) and the engine (x east, y up, z north, left-handed, in metres from the scene's origin).
    /// </summary>
    public sealed class Coordinates
    {
        const float Degrees = (float)(180 / Math.PI);

        readonly double east, north, up;

        internal Coordinates(double[] origin)
        {
            east = origin[0];
            north = origin[1];
            up = origin[2];
        }

        /// <summary>From a network position: x and y, and z if there is one.</summary>
        public Float3 ToEngine(params double[] position)
        {
            if (position == null || position.Length < 2 || position.Length > 3)
                throw new ArgumentException("A position is two or three numbers.");
            float height = position.Length == 3 ? (float)(position[2] - up) : 0;
            return FromOffset((float)(position[0] - east), (float)(position[1] - north), height);
        }

        /// <summary>To x, y and z as edits take them.</summary>
        public double[] ToNetwork(Float3 point) => new[] { east + point.X, north + point.Z, up + point.Y };

        internal void Write(Float3 point, float yaw, bool withHeight, Pose pose)
        {
            pose.X = east + point.X;
            pose.Y = north + point.Z;
            pose.Z = withHeight ? up + point.Y : default(double?);
            pose.Heading = Math.IEEERemainder(90 - yaw, 360) * Math.PI / 180;
        }

        /// <summary>To the millimetre, since people read the scenario files that clicks end up in.</summary>
        internal double[] ToClick(Float3 point) =>
            Array.ConvertAll(ToNetwork(point), value => Math.Round(value, 3) + 0.0);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        internal static Float3 FromOffset(float x, float y, float z) => new Float3(x, z, y);

        /// <summary>From radians anticlockwise from east to degrees clockwise from north, from 0 to 360.</summary>
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        internal static float Yaw(float heading)
        {
            float yaw = 90 - heading * Degrees;
            if (yaw < -360 || yaw >= 360) yaw %= 360;
            return yaw < 0 ? yaw + 360 : yaw;
        }

        /// <summary>Pitch and steering change sign with the handedness.</summary>
        internal static float Turn(float radians) => -radians * Degrees;
    }

    public sealed partial class Trajectory
    {
        /// <summary>The positions in the engine's axes.</summary>
        public Float3[] ToPoints()
        {
            var points = new Float3[X.Length];
            for (int i = 0; i < points.Length; i++) points[i] = Coordinates.FromOffset(X[i], Y[i], Z[i]);
            return points;
        }
    }
}
