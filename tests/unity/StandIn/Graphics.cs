using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine.Rendering;

namespace UnityEngine.Rendering
{
    public enum ShadowCastingMode { Off, On }

    public abstract class RenderPipelineAsset : ScriptableObject { }

    public sealed class GraphicsSettings
    {
        public static RenderPipelineAsset currentRenderPipeline { get; internal set; }
    }
}

namespace UnityEngine
{
    public sealed class Shader : Object
    {
        /// <summary>Every shader that can be found, and its properties.</summary>
        internal static readonly Dictionary<string, string[]> Known = new Dictionary<string, string[]>
        {
            ["Standard"] = new[] { "_Color", "_Glossiness" },
            ["Unlit/Color"] = new[] { "_Color" },
            ["Sprites/Default"] = new[] { "_Color" },
            ["Universal Render Pipeline/Lit"] = new[] { "_BaseColor", "_Smoothness" },
            ["Universal Render Pipeline/Unlit"] = new[] { "_BaseColor" },
            ["HDRP/Lit"] = new[] { "_BaseColor", "_Smoothness" },
            ["HDRP/Unlit"] = new[] { "_UnlitColor" },
        };

        internal string[] Properties;

        Shader() { Alive.Remove(this); }

        public static Shader Find(string name) =>
            Known.ContainsKey(name) ? new Shader { name = name, Properties = Known[name] } : null;
    }

    public class Material : Object
    {
        internal readonly Shader Shader;

        public Material(Shader shader) { Shader = Use(shader); }
        public Material(Material source) : this(Use(source).Shader) { color = source.color; }

        public Color color { get; set; } = new Color(1, 1, 1, 1);
        public bool HasProperty(string name) => Shader.Properties.Contains(name);
        public void SetFloat(string name, float value) { }

        public void SetColor(string name, Color value)
        {
            if (HasProperty(name)) color = value;
        }
    }

    public sealed class MaterialPropertyBlock
    {
        internal Color? Color;

        public void SetColor(string name, Color value) => Color = value;
    }

    public sealed class Mesh : Object
    {
        internal readonly Dictionary<int, int[]> SubMeshes = new Dictionary<int, int[]>();
        internal bool HasTangents;

        public Vector3[] vertices { get; set; }
        public Vector3[] normals { get; set; }
        public Vector2[] uv { get; set; }
        public int subMeshCount { get; set; } = 1;
        public void RecalculateBounds() { }
        public void RecalculateTangents() => HasTangents = uv != null && normals != null && SubMeshes.Count > 0;

        public void SetTriangles(int[] triangles, int submesh)
        {
            if (submesh >= subMeshCount || triangles.Length % 3 != 0 || triangles.Any(i => i >= vertices.Length || i > ushort.MaxValue))
                throw new ArgumentException("the triangles do not fit the mesh");
            SubMeshes[submesh] = triangles;
        }
    }

    public sealed class MeshFilter : Component
    {
        public Mesh sharedMesh { get; set; }
    }

    public class Renderer : Component
    {
        internal MaterialPropertyBlock Block;
        Material[] materials = { null };

        public ShadowCastingMode shadowCastingMode { get; set; } = ShadowCastingMode.On;
        public void SetPropertyBlock(MaterialPropertyBlock properties) => Block = properties;

        public Material sharedMaterial
        {
            get { return materials.FirstOrDefault(); }
            set { materials = new[] { value }.Concat(materials.Skip(1)).ToArray(); }
        }

        public Material[] sharedMaterials
        {
            get { return materials.ToArray(); }
            set { materials = value.ToArray(); }
        }
    }

    public class MeshRenderer : Renderer { }

    public sealed class LineRenderer : Renderer
    {
        internal Vector3[] Positions = new Vector3[2];

        public bool useWorldSpace { get; set; } = true;
        public float widthMultiplier { get; set; } = 1;
        public void SetPositions(Vector3[] positions) =>
            Array.Copy(positions, Positions, Math.Min(positions.Length, positionCount));

        public int positionCount
        {
            get { return Positions.Length; }
            set { Array.Resize(ref Positions, value); }
        }
    }

    public enum LightType { Spot, Directional }

    public sealed class Light : Behaviour
    {
        public LightType type { get; set; }
    }

    /// <summary>With Unity's default field of view, 60 degrees from top to bottom.</summary>
    public sealed class Camera : Behaviour
    {
        static float Focal => (float)(Screen.height / 2 / Math.Tan(Math.PI / 6));

        public static Camera main =>
            Alive.OfType<Camera>().FirstOrDefault(camera => camera.gameObject.tag == "MainCamera");
        public float nearClipPlane { get; set; }
        public float farClipPlane { get; set; }

        public Ray ScreenPointToRay(Vector3 pos)
        {
            if (!(pos.magnitude < float.MaxValue)) Debug.LogError("Screen position out of view frustum", this);
            Vector3 direction =
                transform.rotation * new Vector3(pos.x - Screen.width / 2, pos.y - Screen.height / 2, Focal);
            return new Ray { origin = transform.position, direction = direction * (1 / direction.magnitude) };
        }

        internal Vector2 Project(Vector3 world)
        {
            Vector3 seen = transform.InverseTransformPoint(world);
            return new Vector2(Screen.width / 2 + Focal * seen.x / seen.z, Screen.height / 2 + Focal * seen.y / seen.z);
        }
    }

    public sealed class Screen
    {
        public static int width => 1920;
        public static int height => 1080;
    }

    public class Texture : Object { }

    public sealed class Texture2D : Texture
    {
        Texture2D() { Alive.Remove(this); }

        public static Texture2D whiteTexture { get; } = new Texture2D();
    }
}
