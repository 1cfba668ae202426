using System;

namespace Simserver
{
    /// <summary>
    /// Each gives the distance along a ray to a shape, in lengths of its direction; infinity is a miss.
    /// </summary>
    internal static class Rays
    {
        public const float Miss = float.PositiveInfinity;

        /// <summary>Finds where a ray meets the level plane at a height.</summary>
        public static bool ToLevel(Float3 origin, Float3 direction, float height, out Float3 point)
        {
            float distance = (height - origin.Y) / direction.Y;
            point = origin + direction * distance;
            return distance > 0 && distance < Miss;
        }

        public static float ToBox(Float3 origin, Float3 direction, Float3 low, Float3 high)
        {
            float enter = 0, leave = Miss;
            bool hit = Clip(origin.X, direction.X, low.X, high.X, ref enter, ref leave)
                && Clip(origin.Y, direction.Y, low.Y, high.Y, ref enter, ref leave)
                && Clip(origin.Z, direction.Z, low.Z, high.Z, ref enter, ref leave);
            return hit ? enter : Miss;
        }

        /// <summary>A vehicle's box, which stands on its position.</summary>
        public static float ToBody(Float3 origin, Float3 direction, Float3 position, float yaw, Float3 size)
        {
            Float3 along = Float3.Facing(yaw), across = along.Rightward, offset = origin - position;
            return ToBox(
                new Float3(offset.Dot(across), offset.Y, offset.Dot(along)),
                new Float3(direction.Dot(across), direction.Y, direction.Dot(along)),
                new Float3(-size.X / 2, 0, -size.Z / 2),
                new Float3(size.X / 2, size.Y, size.Z / 2));
        }

        /// <summary>Möller and Trumbore's test, a little generous so that no ray slips between neighbours.</summary>
        public static float ToTriangle(Float3 origin, Float3 direction, Float3 a, Float3 b, Float3 c)
        {
            const float Slack = 1e-3f;
            Float3 ab = b - a, ac = c - a, offset = origin - a, p = direction.Cross(ac), q = offset.Cross(ab);
            float scale = 1 / ab.Dot(p), u = offset.Dot(p) * scale, v = direction.Dot(q) * scale;
            float distance = ac.Dot(q) * scale;
            return u >= -Slack && v >= -Slack && u + v <= 1 + Slack && distance >= 0 ? distance : Miss;
        }

        static bool Clip(float start, float step, float low, float high, ref float enter, ref float leave)
        {
            if (step == 0) return start >= low && start <= high;
            float a = (low - start) / step, b = (high - start) / step;
            enter = Math.Max(enter, Math.Min(a, b));
            leave = Math.Min(leave, Math.Max(a, b));
            return enter <= leave;
        }
    }
}
