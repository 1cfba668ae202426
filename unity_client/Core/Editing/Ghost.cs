using static System.FormattableString;

namespace Simserver
{
    /// <summary>Where to draw a keyframe, in the engine's axes.</summary>
    public sealed class Ghost
    {
        internal Ghost(EditEntry entry)
        {
            Id = entry.Id;
            Keyframe = (KeyframeEdit)entry.Edit;
            Verdict = entry.Verdict;
            Mark = Keyframe.RelativeTo == null ? Keyframe.Position : Verdict?.Position;
        }

        /// <summary>In network coordinates. Null for a relative keyframe whose other vehicle is not there.</summary>
        internal double[] Mark { get; }

        /// <summary>Whose it is, as Director.Selected would have it.</summary>
        internal string Owner =>
            IsPerson ? SimPerson.Prefix + SimPerson.WithoutPrefix(Keyframe.Vehicle) : Keyframe.Vehicle;

        /// <summary>The edit's.</summary>
        public long Id { get; }

        public KeyframeEdit Keyframe { get; }

        /// <summary>Null while the ghost has moved since, or the edits are being solved again.</summary>
        public Verdict Verdict { get; internal set; }

        /// <summary>It follows the pointer during a drag, ahead of the server.</summary>
        public Float3 Position { get; internal set; }

        public float Yaw { get; internal set; }

        /// <summary>Its vehicle's, or a car's if that has not been seen yet.</summary>
        public VehicleKind Kind { get; internal set; }

        /// <summary>It is a person's, so Kind means nothing.</summary>
        public bool IsPerson { get; internal set; }

        public Float3 Size { get; internal set; }
    }

    public sealed partial class Verdict
    {
        public bool IsMet => Status == "met";

        /// <summary>As a sentence or two for the user.</summary>
        public override string ToString() => ToString(SuggestedTime);

        internal string ToString(double? suggestedTime)
        {
            string text = Invariant($"{Vehicle} at {Time:0.0#} s: {Status}");
            text += Error == null ? "." : Invariant($", {Error:0.00} m off.");
            if (!IsMet) text += " " + (Message ?? Reason);
            if (suggestedTime != null) text += Invariant($" It would work at {suggestedTime:0.0#} s.");
            if (RulesBroken.Length > 0) text += $" Rules broken: {string.Join(", ", RulesBroken).Replace('_', ' ')}.";
            if (Moved.Length > 0) text += $" Made way: {string.Join(", ", Moved)}.";
            return text;
        }
    }

    public sealed partial class Preview
    {
        /// <summary>As a sentence for the user.</summary>
        public override string ToString()
        {
            if (Reachable) return "Preview, without traffic: within reach. Let go to solve it.";
            if (Trajectory.Time.Length == 0) return "Preview, without traffic: no way there along the lanes.";
            string from = Earliest == null ? "" : Invariant($" Not before {Earliest:0.0} s.");
            string to = Latest == null ? "" : Invariant($" Not after {Latest:0.0} s.");
            return $"Preview, without traffic: out of reach.{from}{to}";
        }
    }

    public sealed partial class KeyframeEdit
    {
        internal KeyframeEdit MovedTo(double[] position)
        {
            var moved = (KeyframeEdit)MemberwiseClone();
            moved.Position = position;
            return moved;
        }
    }
}
