using System;
using UnityEditor;
using UnityEngine;

namespace Simserver
{
    /// <summary>Adds whatever the open scene lacks, so it is safe to run again.</summary>
    internal static class SceneSetup
    {
        const string Action = "Set Up Simserver Scene";
        const string Folder = "Simserver";
        const string SampleDirector = "Simserver.Samples.TrafficDirector, Simserver.Samples.Directing";

        [MenuItem("Tools/Simserver/Set Up Scene")]
        static void Run()
        {
            TrafficView view = AssetFactory.Existing<TrafficView>();
            if (view == null) view = New("Traffic").AddComponent<TrafficView>();

            // A build holds only the shaders that its assets refer to.
            PipelineShaders pipeline = PipelineShaders.Current();
            Undo.RecordObject(view, Action);
            if (view.litMaterial == null) view.litMaterial = MaterialAsset($"{pipeline.Name} Lit", pipeline.LitShader);
            if (view.unlitMaterial == null)
                view.unlitMaterial = MaterialAsset($"{pipeline.Name} Unlit", pipeline.UnlitShader);

            if (Camera.main == null) AddCamera();
            if (AssetFactory.Existing<Light>() == null) AddSun();

            Type director = Type.GetType(SampleDirector);
            if (director == null)
            {
                Debug.Log(
                    "Simserver: to direct the traffic with the mouse, import the Directing sample " +
                    "in the Package Manager and run Set Up Scene again.",
                    view);
            }
            else if (view.GetComponent(director) == null)
            {
                Undo.AddComponent(view.gameObject, director);
            }
            Selection.activeGameObject = view.gameObject;
        }

        static void AddCamera()
        {
            GameObject camera = New("Main Camera");
            camera.tag = "MainCamera";
            camera.AddComponent<Camera>();
            camera.transform.position = new Vector3(0, 100, -100);
            camera.transform.rotation = Quaternion.Euler(45, 0, 0);
        }

        static void AddSun()
        {
            GameObject sun = New("Sun");
            sun.AddComponent<Light>().type = LightType.Directional;
            sun.transform.rotation = Quaternion.Euler(50, -30, 0);
        }

        static Material MaterialAsset(string name, string shader)
        {
            string path = $"Assets/{Folder}/{name}.mat";
            var material = AssetDatabase.LoadAssetAtPath<Material>(path);
            if (material != null) return material;
            material = PipelineShaders.NewMaterial(shader);
            if (material == null)
            {
                Debug.LogWarning(
                    $"Simserver: there is no shader '{shader}'. Set the Traffic View's materials yourself.", null);
                return null;
            }
            if (!AssetDatabase.IsValidFolder($"Assets/{Folder}")) AssetDatabase.CreateFolder("Assets", Folder);
            AssetDatabase.CreateAsset(material, path);
            return material;
        }

        static GameObject New(string name)
        {
            var made = new GameObject(name);
            Undo.RegisterCreatedObjectUndo(made, Action);
            return made;
        }
    }
}
