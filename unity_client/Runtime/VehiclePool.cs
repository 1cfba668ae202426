using System;
using System.Linq;
using UnityEngine;

namespace Simserver
{
    internal sealed class VehiclePool : Pool<SimVehicle, VehicleRig>
    {
        public VehiclePool(AssetFactory assets, VehiclePrefab[] prefabs, bool colliders)
            : base(
                assets,
                "Vehicles",
                Enum.GetValues(typeof(VehicleKind)).Cast<VehicleKind>().Select(
                    kind => prefabs.Where(entry => entry?.kind == kind).Select(entry => entry.prefab)),
                colliders)
        {
            Defaults = new DefaultVehicles(assets);
        }

        public DefaultVehicles Defaults { get; }

        public void Add(SimVehicle vehicle) => Add(vehicle, vehicle.Name, (int)vehicle.Kind, vehicle.Size);

        protected override VehicleRig MakeDefault(SimVehicle body, Transform parent, out Action<SimVehicle> fit) =>
            Defaults.Make(body.Kind, parent, out fit);

        protected override void Bind(VehicleRig rig, SimVehicle body) => rig.Bind(body);

        protected override void Draw(VehicleRig rig, double time, double elapsed) => rig.Draw(time, elapsed);
    }
}
