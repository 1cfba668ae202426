using System;

namespace Simserver
{
    [Flags]
    public enum VehicleFlags
    {
        None = 0,
        Braking = 1,
        IndicatingLeft = 2,
        IndicatingRight = 4,
        Parked = 8,

        /// <summary>It moves backwards.</summary>
        Reversing = 16,
        Hazard = 32,
        Headlights = 64,
        Beacon = 128,
    }

    /// <summary>
    /// A vehicle as of the last Update, in the engine's axes (see <see cref="Coordinates"/>). One that leaves
    /// and comes back, as after a seek, may be a new object with the same name.
    /// </summary>
    public sealed class SimVehicle
    {
        internal Float3 position;
        internal float yaw, pitch, speed, acceleration, steering;
        internal VehicleFlags flags;

        internal SimVehicle(string name, VehicleKind kind, Float3 size, uint color)
        {
            Name = name;
            Kind = kind;
            Size = size;
            Color = color;
        }

        public string Name { get; }

        public VehicleKind Kind { get; }

        /// <summary>Width, height and length, in metres.</summary>
        public Float3 Size { get; }

        /// <summary>0xAARRGGBB, or 0 where the scenario gives none.</summary>
        public uint Color { get; }

        /// <summary>The centre of the body, at road height.</summary>
        public Float3 Position => position;

        /// <summary>Degrees clockwise from north. The rotation is Quaternion.Euler(Pitch, Yaw, 0).</summary>
        public float Yaw => yaw;

        /// <summary>Degrees, nose down.</summary>
        public float Pitch => pitch;

        /// <summary>Metres a second, never negative: Flags tells if it is reversing.</summary>
        public float Speed => speed;

        /// <summary>Metres a second squared.</summary>
        public float Acceleration => acceleration;

        /// <summary>Degrees of the front wheels, to the right.</summary>
        public float Steering => steering;

        public VehicleFlags Flags => flags;
    }
}
