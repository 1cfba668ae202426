using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;
using Object = UnityEngine.Object;

namespace Simserver
{
    /// <summary>
    /// Makes objects, meshes and materials, and destroys them: Unity collects none of these by itself.
    /// </summary>
    internal sealed class AssetFactory : IDisposable
    {
        readonly List<Object> owned = new List<Object>();
        readonly Dictionary<uint, Material> litByColor = new Dictionary<uint, Material>();
        readonly Dictionary<uint, Material> unlitByColor = new Dictionary<uint, Material>();
        readonly Material lit, unlit;
        readonly int layer;

        public AssetFactory(TrafficView view)
        {
            layer = view.gameObject.layer;
            Root = Own(Child("Simserver", view.transform)).transform;
            PipelineShaders pipeline = PipelineShaders.Current();
            lit = view.litMaterial != null ? view.litMaterial : Template(pipeline.LitShader, "Lit", view);
            unlit = view.unlitMaterial != null ? view.unlitMaterial : Template(pipeline.UnlitShader, "Unlit", view);
        }

        public Transform Root { get; }

        /// <summary>
        /// For indicators and flashing signals. It follows simulated time, so a recording is repeatable.
        /// </summary>
        public static bool BlinkOn(double time) => 1.5 * time - Math.Floor(1.5 * time) < 0.5;

        /// <summary>Picks among choices by name, the same in every run, which string.GetHashCode is not.</summary>
        public static T Pick<T>(T[] choices, string name)
        {
            uint hash = 2166136261; // FNV-1a
            foreach (char letter in name) hash = unchecked((hash ^ letter) * 16777619);
            return choices[(hash >> 8) % choices.Length];
        }

        public static T Existing<T>() where T : Object
        {
#if UNITY_2023_1_OR_NEWER
            return Object.FindAnyObjectByType<T>();
#else
            return Object.FindObjectOfType<T>();
#endif
        }

        public static Color ColorOf(uint rgb) =>
            new Color((rgb >> 16 & 255) / 255f, (rgb >> 8 & 255) / 255f, (rgb & 255) / 255f, 1);

        /// <summary>With a sub-mesh for each part. The caller destroys it, or has <see cref="Own"/> do so.</summary>
        public static Mesh NewMesh(string name, params MeshData[] parts)
        {
            var mesh = new Mesh { name = name };
            Vector3[] vertices = parts.SelectMany(part => part.Vertices).Select(v => v.ToVector3()).ToArray();
            mesh.vertices = vertices;
            mesh.normals = parts.SelectMany(part => part.Normals).Select(v => v.ToVector3()).ToArray();
            mesh.uv = Array.ConvertAll(vertices, v => new Vector2(v.x, v.z));
            mesh.subMeshCount = parts.Length;
            for (int i = 0, first = 0; i < parts.Length; first += parts[i++].Vertices.Length)
                mesh.SetTriangles(Array.ConvertAll(parts[i].Triangles, corner => first + corner), i);
            mesh.RecalculateBounds();
            mesh.RecalculateTangents();
            return mesh;
        }

        public Mesh MeshOf(string name, params MeshBuilder[] parts) =>
            Own(NewMesh(name, Array.ConvertAll(parts, part => part.Build())));

        public Material Lit(uint rgb) => Tinted(lit, litByColor, rgb);

        public Material Unlit(uint rgb) => Tinted(unlit, unlitByColor, rgb);

        public GameObject Child(string name, Transform parent)
        {
            var child = new GameObject(name) { layer = layer };
            child.transform.SetParent(parent, false);
            return child;
        }

        public MeshRenderer Part(string name, Transform parent, Mesh mesh, params Material[] materials)
        {
            GameObject part = Child(name, parent);
            part.AddComponent<MeshFilter>().sharedMesh = mesh;
            var renderer = part.AddComponent<MeshRenderer>();
            renderer.sharedMaterials = materials;
            return renderer;
        }

        public T Own<T>(T made) where T : Object
        {
            owned.Add(made);
            return made;
        }

        public void Dispose()
        {
            foreach (Object made in owned) Object.Destroy(made);
            owned.Clear();
        }

        Material Template(string shader, string field, TrafficView view)
        {
            Material material = PipelineShaders.NewMaterial(shader);
            if (material != null) return Own(material);
            Debug.LogError(
                $"Simserver: the shader '{shader}' is missing. Set {field} Material on the Traffic View, " +
                "or run Tools > Simserver > Set Up Scene before building.",
                view);
            return null;
        }

        Material Tinted(Material template, Dictionary<uint, Material> made, uint rgb)
        {
            Material material;
            if (made.TryGetValue(rgb, out material) || template == null) return material;
            made[rgb] = material = Own(new Material(template));
            foreach (string property in PipelineShaders.ColorProperties)
            {
                if (material.HasProperty(property)) material.SetColor(property, ColorOf(rgb));
            }
            return material;
        }
    }
}
