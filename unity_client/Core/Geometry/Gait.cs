using System;

namespace Simserver
{
    /// <summary>
    /// The posture of the default figure, in which a foot on the ground stays put. The equations, and the meaning
    /// of each number, are those of simserver/meshes/people.py.
    /// </summary>
    internal static class Gait
    {
        public const float Height = 1.75f, Bone = 0.43f, ToeAhead = 0.17f, AnkleHeight = 0.07f; // m
        public const int Segments = 9;

        const double Leg = 1.998 * Bone, MaxStanceShare = 0.55, MaxStanceLength = 0.85, StrikeShare = 0.36;
        const double HeelOff = 0.5, FootLevel = 0.8, Roll = 0.8, Lift = 0.03, ArmSwing = 0.25;
        const double MaxGestureStride = 3, Lean = 0.3, SettlingSpeed = 0.25;

        struct Foot
        {
            public double Phase, Roll, Ahead, Up, HighestHips;
        }

        /// <summary>
        /// Gives the height of the hips. Fills in each segment's degrees from its parent, a positive one swinging
        /// it back: the trunk; then the left thigh, shin, foot and arm; then the right ones.
        /// </summary>
        public static float Pose(SimPerson person, float[] bends)
        {
            double stride = person.Stride * Height / person.Size.Y * Eased(person.Speed / SettlingSpeed);
            double stance = MaxStanceLength / Math.Max(stride, MaxStanceLength / MaxStanceShare);
            double strike = StrikeShare * stance * stride, lean = Lean * (MaxStanceShare - stance);
            Foot left = Step(person.GaitPhase, stride, stance), right = Step(person.GaitPhase + 0.5, stride, stance);
            double dip = (Leg - Math.Sqrt(Leg * Leg - strike * strike)) * Square(Math.Cos(2 * Math.PI * left.Phase));
            double hips = Math.Min(Leg + AnkleHeight - dip, Math.Min(left.HighestHips, right.HighestHips));
            bends[0] = Degrees(lean);
            for (int first = 1; first < Segments; first += 4)
            {
                Foot foot = first == 1 ? left : right;
                double leg = Math.Atan2(-foot.Ahead, hips - foot.Up);
                double span = Math.Sqrt(Square(foot.Ahead) + Square(hips - foot.Up));
                double knee = Math.Acos(Math.Min(span / (2 * Bone), 1));
                double arm = ArmSwing * Math.Min(stride, MaxGestureStride) * Math.Cos(2 * Math.PI * foot.Phase);
                bends[first] = Degrees(leg - knee - lean);
                bends[first + 1] = Degrees(2 * knee);
                bends[first + 2] = Degrees(foot.Roll - leg - knee);
                bends[first + 3] = Degrees(arm - lean);
            }
            return (float)hips;
        }

        static Foot Step(double phase, double stride, double stance)
        {
            phase %= 1;
            double swing = Math.Max(phase - stance, 0) / (1 - stance), aloft = Math.Sin(Math.PI * swing);
            double roll = Roll * stance * stride
                * (Eased((phase / stance - HeelOff) / (1 - HeelOff)) - Eased(swing / FootLevel));
            double cos = Math.Cos(roll), sin = Math.Sin(roll);
            double ahead = stride * (StrikeShare * stance + Eased(swing) - phase)
                + ToeAhead * (1 - cos) + AnkleHeight * sin;
            double up = Lift * Square(Math.Min(stride, MaxGestureStride) * aloft) + ToeAhead * sin + AnkleHeight * cos;
            double reach = up + Math.Sqrt(Math.Max(Leg * Leg - ahead * ahead, Bone * Bone)) + Bone * aloft;
            return new Foot { Phase = phase, Roll = roll, Ahead = ahead, Up = up, HighestHips = reach };
        }

        static double Eased(double share) => share <= 0 ? 0 : share >= 1 ? 1 : share * share * (3 - 2 * share);

        static double Square(double value) => value * value;

        static float Degrees(double radians) => (float)(radians * 180 / Math.PI);
    }
}
