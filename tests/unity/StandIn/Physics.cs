using System.Collections.Generic;

namespace UnityEngine
{
    public enum ForceMode { Force, Impulse, VelocityChange }

    /// <summary>It holds a velocity, and moves nothing.</summary>
    public class Rigidbody : Component
    {
        internal Vector3 Velocity;

        public bool isKinematic { get; set; }
        public Vector3 position { get; set; }
        public Quaternion rotation { get; set; }
        public Vector3 GetPointVelocity(Vector3 worldPoint) => Velocity;
        public void AddForce(Vector3 force, ForceMode mode) => Velocity += force;
    }

    public class Collider : Component
    {
        public bool enabled { get; set; } = true;
    }

    public class BoxCollider : Collider
    {
        public Vector3 center { get; set; }
        public Vector3 size { get; set; }
    }

    public class MeshCollider : Collider
    {
        public Mesh sharedMesh { get; set; }
    }

    public class Animator : Behaviour
    {
        internal readonly Dictionary<string, float> Floats = new Dictionary<string, float>();

        public void SetFloat(string name, float value) => Floats[name] = value;
    }
}
