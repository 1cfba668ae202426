using System;

namespace Simserver
{
    /// <summary>
    /// A person on foot as of the last Update, in the engine's axes. One who leaves and comes back, as after a
    /// ride, may be a new object with the same name.
    /// </summary>
    public sealed class SimPerson
    {
        /// <summary>In a request, it says that a name is the person's, though a vehicle has it too.</summary>
        internal const string Prefix = "person:";

        internal SimPerson(string name, PersonKind kind, Float3 size, uint color)
        {
            Name = name;
            Kind = kind;
            Size = size;
            Color = color;
        }

        public string Name { get; }

        public PersonKind Kind { get; }

        /// <summary>Width, height, and depth from chest to back, in metres.</summary>
        public Float3 Size { get; }

        /// <summary>0xAARRGGBB, or 0 where the scenario gives none.</summary>
        public uint Color { get; }

        /// <summary>On the ground between the feet.</summary>
        public Float3 Position { get; internal set; }

        /// <summary>Degrees clockwise from north.</summary>
        public float Yaw { get; internal set; }

        /// <summary>Metres a second.</summary>
        public float Speed { get; internal set; }

        /// <summary>From 0 up to 1, over one stride: the left heel strikes at 0 and the right at 0.5.</summary>
        public float GaitPhase { get; internal set; }

        /// <summary>The metres that one cycle of the gait now covers.</summary>
        public float Stride { get; internal set; }

        internal static string WithoutPrefix(string name) =>
            name != null && name.StartsWith(Prefix, StringComparison.Ordinal) ? name.Substring(Prefix.Length) : name;
    }
}
