// A stand-in for the part of Unity's API that the package uses. What is public here has Unity's signature.
// What is internal is for the checks, and the package cannot see it.
using System;
using System.Runtime.CompilerServices;

[assembly: InternalsVisibleTo("Simserver.Checks")]
[assembly: InternalsVisibleTo("UnityEditor")]
[assembly: InternalsVisibleTo("Unity.InputSystem")]

namespace UnityEngine
{
    public struct Vector2
    {
        public float x, y;
        public Vector2(float x, float y) { this.x = x; this.y = y; }
    }

    public struct Vector3
    {
        public float x, y, z;
        public Vector3(float x, float y, float z) { this.x = x; this.y = y; this.z = z; }
        public float magnitude => (float)Math.Sqrt(x * x + y * y + z * z);
        public static Vector3 operator +(Vector3 a, Vector3 b) => new Vector3(a.x + b.x, a.y + b.y, a.z + b.z);
        public static Vector3 operator -(Vector3 a, Vector3 b) => a + b * -1;
        public static Vector3 operator *(Vector3 a, float d) => new Vector3(a.x * d, a.y * d, a.z * d);
        internal Vector3 Times(Vector3 s) => new Vector3(x * s.x, y * s.y, z * s.z);
        internal Vector3 Over(Vector3 s) => new Vector3(x / s.x, y / s.y, z / s.z);
        internal Vector3 Cross(Vector3 b) => new Vector3(y * b.z - z * b.y, z * b.x - x * b.z, x * b.y - y * b.x);
        internal float Dot(Vector3 b) => x * b.x + y * b.y + z * b.z;
    }

    public struct Quaternion
    {
        Vector3 v;
        float w;

        internal static Quaternion None => new Quaternion { w = 1 };

        /// <summary>About z, then x, then y, as in Unity.</summary>
        public static Quaternion Euler(float x, float y, float z) =>
            About(new Vector3(0, 1, 0), y) * About(new Vector3(1, 0, 0), x) * About(new Vector3(0, 0, 1), z);

        public static Quaternion Inverse(Quaternion rotation) => new Quaternion { v = rotation.v * -1, w = rotation.w };

        public static Quaternion operator *(Quaternion lhs, Quaternion rhs) =>
            new Quaternion
            {
                v = rhs.v * lhs.w + lhs.v * rhs.w + lhs.v.Cross(rhs.v), w = lhs.w * rhs.w - lhs.v.Dot(rhs.v),
            };

        public static Vector3 operator *(Quaternion rotation, Vector3 point) =>
            (rotation * new Quaternion { v = point } * Inverse(rotation)).v;

        static Quaternion About(Vector3 axis, float degrees) =>
            new Quaternion
            {
                v = axis * (float)Math.Sin(degrees * Math.PI / 360), w = (float)Math.Cos(degrees * Math.PI / 360),
            };
    }

    public struct Color
    {
        public float r, g, b, a;
        public Color(float r, float g, float b, float a) { this.r = r; this.g = g; this.b = b; this.a = a; }
    }

    public struct Ray
    {
        public Vector3 origin { get; set; }
        public Vector3 direction { get; set; }
    }

    public struct Rect
    {
        public Rect(float x, float y, float width,
            float height) { this.x = x; this.y = y; this.width = width; this.height = height; }
        public float x { get; set; }
        public float y { get; set; }
        public float width { get; set; }
        public float height { get; set; }
        public bool Contains(Vector2 point) =>
            point.x >= x && point.x < x + width && point.y >= y && point.y < y + height;
    }

    public sealed class AddComponentMenu : Attribute { public AddComponentMenu(string menuName) { } }

    public sealed class DisallowMultipleComponent : Attribute { }

    public sealed class RequireComponent : Attribute { public RequireComponent(Type requiredComponent) { } }

    public class DefaultExecutionOrder : Attribute
    {
        public DefaultExecutionOrder(int order) { this.order = order; }
        public int order { get; }
    }

    public class HeaderAttribute : Attribute { public HeaderAttribute(string header) { } }

    public class TooltipAttribute : Attribute { public TooltipAttribute(string tooltip) { } }
}
