using System;
using System.Linq;
using UnityEngine;

namespace Simserver
{
    /// <summary>It builds the default figures, which share their meshes.</summary>
    internal sealed class PersonPool : Pool<SimPerson, PersonRig>
    {
        const uint Trousers = 0x343c52, Skin = 0xc69676, Hair = 0x3a2a22, Shoes = 0x222020;
        static readonly uint[] Clothes =
            { 0xd6483e, 0xeeb638, 0x3a84cc, 0x48a070, 0xe8e6e0, 0x9662b0, 0xe280a0, 0x2ca8b0 };

        readonly AssetFactory assets;
        readonly Mesh trunk, thigh, shin, foot, arm;

        public PersonPool(AssetFactory assets, PersonPrefab[] prefabs, bool colliders)
            : base(
                assets,
                "Persons",
                Enum.GetValues(typeof(PersonKind)).Cast<PersonKind>().Select(
                    kind => prefabs.Where(entry => entry?.kind == kind).Select(entry => entry.prefab)),
                colliders)
        {
            this.assets = assets;
            trunk = assets.MeshOf(
                "Trunk", PersonModel.Chest(), PersonModel.Pelvis(), PersonModel.Head(), PersonModel.Hair());
            thigh = assets.MeshOf("Thigh", PersonModel.Thigh());
            shin = assets.MeshOf("Shin", PersonModel.Shin());
            foot = assets.MeshOf("Foot", PersonModel.Foot());
            arm = assets.MeshOf("Arm", PersonModel.Sleeve(), PersonModel.Forearm());
            Silhouette = assets.MeshOf("Silhouette", PersonModel.Silhouette());
        }

        public Mesh Silhouette { get; }

        public void Add(SimPerson person) => Add(person, person.Name, (int)person.Kind, person.Size);

        protected override PersonRig MakeDefault(SimPerson body, Transform parent, out Action<SimPerson> fit)
        {
            var rig = assets.Child("Person", parent).AddComponent<PersonRig>();
            var parts = new MeshRenderer[Gait.Segments];
            parts[0] = Segment(trunk, rig, 0, 0, Trousers, Trousers, Skin, Hair);
            for (int first = 1, side = -1; first < parts.Length; first += 4, side = 1)
            {
                parts[first] = Segment(thigh, parts[0], side * PersonModel.HipWidth / 2, 0, Trousers);
                parts[first + 1] = Segment(shin, parts[first], 0, -Gait.Bone, Trousers);
                parts[first + 2] = Segment(foot, parts[first + 1], 0, -Gait.Bone, Shoes);
                parts[first + 3] = Segment(
                    arm, parts[0], side * PersonModel.ShoulderWidth / 2, PersonModel.ShoulderHeight, Skin, Skin);
            }
            rig.height = Gait.Height;
            rig.Segments = Array.ConvertAll(parts, part => part.transform);
            MeshRenderer[] clothed = parts.Where((_, i) => i % 4 == 0).ToArray();
            fit = person =>
            {
                Material colour =
                    assets.Lit(person.Color != 0 ? person.Color & 0xffffff : AssetFactory.Pick(Clothes, person.Name));
                foreach (MeshRenderer part in clothed) part.sharedMaterial = colour; // The first of its materials.
            };
            return rig;
        }

        protected override void Bind(PersonRig rig, SimPerson body) => rig.Bind(body);

        protected override void Draw(PersonRig rig, double time, double elapsed) => rig.Draw();

        MeshRenderer Segment(Mesh mesh, Component parent, float x, float y, params uint[] colors)
        {
            MeshRenderer part = assets.Part(mesh.name, parent.transform, mesh, Array.ConvertAll(colors, assets.Lit));
            part.transform.localPosition = new Vector3(x, y, 0);
            return part;
        }
    }
}
