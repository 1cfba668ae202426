using System;
using System.Collections.Generic;
using UnityEngine;
using UnityEngine.Rendering;
using Object = UnityEngine.Object;

namespace Simserver
{
    /// <summary>The roads' objects, and the traffic lights among them.</summary>
    internal sealed class RoadView
    {
        // In the order of Surface and of Aspect.
        static readonly uint[] SurfaceColors =
        {
            0x3c3f44, 0x5c3d3a, 0x3d5a47, 0x9a9891, 0x6a5e52, 0xececec, 0x2a2c2f,
            0xd8cfbe, 0x968e8a, 0x5c8c50, 0x6094b8, 0x7a9662,
        };
        static readonly uint[] AspectColors = { 0x000000, 0xff2a1f, 0xff6a14, 0xffb400, 0x22e060 };

        sealed class Lamp
        {
            public int Index;
            public Aspect Shown;
            public MeshFilter Filter;
            public MeshRenderer Renderer;
        }

        readonly List<Object> made = new List<Object>();
        readonly List<Lamp> lamps = new List<Lamp>();
        readonly AssetFactory assets;
        readonly Material roadMaterial, markingMaterial;
        readonly bool colliders;
        readonly Mesh[] aspects = new Mesh[AspectColors.Length];

        public RoadView(AssetFactory assets, Material roadMaterial, Material markingMaterial, bool colliders)
        {
            this.colliders = colliders;
            this.assets = assets;
            this.roadMaterial = roadMaterial;
            this.markingMaterial = markingMaterial;
            foreach (Aspect aspect in Enum.GetValues(typeof(Aspect)))
            {
                if (aspect != Aspect.Dark)
                    aspects[(int)aspect] = assets.Own(AssetFactory.NewMesh(aspect.ToString(), SignalModel.Lit(aspect)));
            }
        }

        /// <summary>Replaces what was built before. Null leaves nothing.</summary>
        public void Build(Roads roads)
        {
            foreach (Object old in made) Object.Destroy(old);
            made.Clear();
            lamps.Clear();
            if (roads == null) return;

            GameObject root = assets.Child("Roads", assets.Root);
            made.Add(root);
            foreach (MeshData data in roads.Meshes)
            {
                Mesh mesh = AssetFactory.NewMesh(data.Surface.ToString(), data);
                made.Add(mesh);
                MeshRenderer part = assets.Part(mesh.name, root.transform, mesh, MaterialOf(data.Surface));
                bool stands = data.Surface == Surface.Metal || data.Surface == Surface.Wall || data.Surface == Surface.Roof;
                if (!stands) part.shadowCastingMode = ShadowCastingMode.Off;
                if (colliders && data.Surface != Surface.Marking && data.Surface != Surface.Metal)
                    part.gameObject.AddComponent<MeshCollider>().sharedMesh = mesh;
            }
            foreach (SignalLamp lamp in roads.Lamps)
            {
                MeshRenderer part = assets.Part("Signal", root.transform, null);
                part.shadowCastingMode = ShadowCastingMode.Off;
                part.transform.localPosition = lamp.Position.ToVector3();
                part.transform.localRotation = Quaternion.Euler(0, lamp.Yaw, 0);
                lamps.Add(new Lamp { Index = lamp.Index, Filter = part.GetComponent<MeshFilter>(), Renderer = part });
            }
        }

        public void Draw(Traffic traffic)
        {
            bool blinkOn = AssetFactory.BlinkOn(traffic.Time);
            foreach (Lamp lamp in lamps)
            {
                Aspect aspect = SignalModel.AspectOf(traffic.Signal(lamp.Index), blinkOn);
                if (aspect == lamp.Shown || lamp.Filter == null) continue;
                lamp.Shown = aspect;
                lamp.Filter.sharedMesh = aspects[(int)aspect];
                lamp.Renderer.sharedMaterial = assets.Unlit(AspectColors[(int)aspect]);
            }
        }

        Material MaterialOf(Surface surface)
        {
            Material chosen = surface == Surface.Road ? roadMaterial
                : surface == Surface.Marking ? markingMaterial
                : null;
            return chosen != null ? chosen : assets.Lit(SurfaceColors[(int)surface]);
        }
    }
}
