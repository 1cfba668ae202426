using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;

namespace Simserver
{
    /// <summary>
    /// Builds the default vehicles. All of one kind share their meshes, and all of one colour a material.
    /// </summary>
    internal sealed class DefaultVehicles
    {
        const uint Glass = 0x1d2a35, Trim = 0x1b1b1d, Steel = 0xa9adb2;
        const uint HeadLamp = 0xb8b8b0, TailLamp = 0x6e1010, BrakeLight = 0xff2418, Indicator = 0xffa600;
        const uint LitHeadLamp = 0xfff6c8, ReversingLight = 0xffffff, Beacon = 0x286eff;
        static readonly uint[] Paints =
            { 0xe8e8e6, 0xb4b8bd, 0x70767d, 0x2b5fa8, 0xb3332b, 0x2f6b4f, 0xd8b548, 0x5fa3c7 };

        sealed class MeshSet
        {
            public VehicleModel Model;
            public Mesh Body, BrakeLights, LeftIndicators, RightIndicators, ReversingLights, Headlights, Beacon;
            public Mesh Silhouette;
        }

        readonly Dictionary<VehicleKind, MeshSet> meshSets = new Dictionary<VehicleKind, MeshSet>();
        readonly AssetFactory assets;
        readonly Mesh wheel;

        public DefaultVehicles(AssetFactory assets)
        {
            this.assets = assets;
            wheel = assets.MeshOf("Wheel", VehicleModel.Tyre(), VehicleModel.Hub());
        }

        public Mesh Silhouette(VehicleKind kind) => MeshSetOf(kind).Silhouette;

        /// <summary><paramref name="fit"/> gives it a vehicle's size and colour.</summary>
        public VehicleRig Make(VehicleKind kind, Transform parent, out Action<SimVehicle> fit)
        {
            MeshSet meshSet = MeshSetOf(kind);
            VehicleModel model = meshSet.Model;
            var rig = assets.Child(kind.ToString(), parent).AddComponent<VehicleRig>();
            Material[] materials =
                { null, assets.Lit(Glass), assets.Lit(Trim), assets.Unlit(HeadLamp), assets.Lit(TailLamp) };
            MeshRenderer body = assets.Part("Body", rig.transform, meshSet.Body, materials);
            rig.brakeLights = Lamp("Brake lights", body, meshSet.BrakeLights, BrakeLight);
            rig.leftIndicators = Lamp("Left indicators", body, meshSet.LeftIndicators, Indicator);
            rig.rightIndicators = Lamp("Right indicators", body, meshSet.RightIndicators, Indicator);
            rig.reversingLights = Lamp("Reversing lights", body, meshSet.ReversingLights, ReversingLight);
            rig.headlights = Lamp("Headlights", body, meshSet.Headlights, LitHeadLamp);
            rig.beacons = Lamp("Beacon", body, meshSet.Beacon, Beacon);

            // The wheels are not the body's children, whose uneven scale would make them oval.
            Transform[] wheels = Array.ConvertAll(model.Wheels, _ =>
                assets.Part("Wheel", rig.transform, wheel, assets.Lit(Trim), assets.Lit(Steel)).transform);
            rig.steeredWheels = wheels.Where((_, i) => model.Wheels[i].Z > 0).ToArray();
            rig.fixedWheels = wheels.Except(rig.steeredWheels).ToArray();

            fit = vehicle =>
            {
                var scale = new Vector3(
                    vehicle.Size.X / model.Size.X, vehicle.Size.Y / model.Size.Y, vehicle.Size.Z / model.Size.Z);
                body.transform.localScale = scale;
                materials[0] =
                    assets.Lit(vehicle.Color != 0 ? vehicle.Color & 0xffffff : AssetFactory.Pick(Paints, vehicle.Name));
                body.sharedMaterials = materials;
                float radius = rig.wheelRadius = model.WheelRadius * Math.Min(scale.y, scale.z);
                for (int i = 0; i < wheels.Length; i++)
                {
                    wheels[i].localPosition =
                        new Vector3(model.Wheels[i].X * scale.x, radius, model.Wheels[i].Z * scale.z);
                    wheels[i].localScale = new Vector3(model.WheelWidth * scale.x, radius, radius);
                }
            };
            return rig;
        }

        GameObject[] Lamp(string name, MeshRenderer body, Mesh mesh, uint color) =>
            new[] { assets.Part(name, body.transform, mesh, assets.Unlit(color)).gameObject };

        MeshSet MeshSetOf(VehicleKind kind)
        {
            MeshSet meshSet;
            if (meshSets.TryGetValue(kind, out meshSet)) return meshSet;
            var model = new VehicleModel(kind);
            return meshSets[kind] = new MeshSet
            {
                Model = model,
                Body = assets.MeshOf(
                    kind.ToString(), model.Paint, model.Glass, model.Trim, model.HeadLamps, model.TailLamps),
                BrakeLights = assets.MeshOf("Brake lights", model.BrakeLights),
                LeftIndicators = assets.MeshOf("Left indicators", model.LeftIndicators),
                RightIndicators = assets.MeshOf("Right indicators", model.RightIndicators),
                ReversingLights = assets.MeshOf("Reversing lights", model.ReversingLights),
                Headlights = assets.MeshOf("Headlights", model.LitHeadLamps),
                Beacon = assets.MeshOf("Beacon", model.Beacon),
                Silhouette = assets.MeshOf("Silhouette", model.Silhouette()),
            };
        }
    }
}
