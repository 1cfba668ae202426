using UnityEngine;
using UnityEngine.Rendering;

namespace Simserver
{
    /// <summary>The shaders of the render pipeline in use. Another pipeline's would draw in magenta.</summary>
    internal sealed class PipelineShaders
    {
        public static readonly string[] ColorProperties = { "_Color", "_BaseColor", "_UnlitColor" };

        PipelineShaders(string name, string lit, string unlit)
        {
            Name = name;
            LitShader = lit;
            UnlitShader = unlit;
        }

        public string Name { get; }

        public string LitShader { get; }

        public string UnlitShader { get; }

        /// <summary>By the asset's type name, so that the package depends on neither pipeline's assembly.</summary>
        public static PipelineShaders Current()
        {
            RenderPipelineAsset asset = GraphicsSettings.currentRenderPipeline;
            if (asset == null) return new PipelineShaders("Built-in", "Standard", "Unlit/Color");
            return asset.GetType().Name.Contains("HDRenderPipeline")
                ? new PipelineShaders("HDRP", "HDRP/Lit", "HDRP/Unlit")
                : new PipelineShaders("URP", "Universal Render Pipeline/Lit", "Universal Render Pipeline/Unlit");
        }

        /// <summary>Null if the shader is missing, as in a build where no asset refers to it.</summary>
        public static Material NewMaterial(string shaderName)
        {
            Shader shader = Shader.Find(shaderName);
            if (shader == null) return null;
            var material = new Material(shader);
            foreach (string smoothness in new[] { "_Glossiness", "_Smoothness" })
            {
                if (material.HasProperty(smoothness)) material.SetFloat(smoothness, 0.2f);
            }
            return material;
        }
    }
}
