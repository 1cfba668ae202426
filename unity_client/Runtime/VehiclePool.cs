using System;
using System.Collections.Generic;
using System.Linq;
using UnityEngine;
using Object = UnityEngine.Object;

namespace Simserver
{
    /// <summary>An object for each vehicle on the road, taken from a pool for each model.</summary>
    internal sealed class VehiclePool
    {
        sealed class Model
        {
            /// <summary>Null for the default one.</summary>
            public GameObject Prefab;
            public readonly Stack<Instance> Spare = new Stack<Instance>();
        }

        sealed class Instance
        {
            public Model Model;
            public VehicleRig Rig;
            public Action<SimVehicle> Fit;
        }

        readonly Dictionary<SimVehicle, Instance> driving = new Dictionary<SimVehicle, Instance>();
        readonly Model[][] modelsByKind;
        readonly Transform root, nursery;
        double drawnTime;

        public VehiclePool(AssetFactory assets, VehiclePrefab[] prefabs)
        {
            Defaults = new DefaultVehicles(assets);
            root = assets.Child("Vehicles", assets.Root).transform;
            // Made under an inactive parent, a prefab's scripts wake only once its rig has a vehicle.
            nursery = assets.Child("New", assets.Root).transform;
            nursery.gameObject.SetActive(false);
            modelsByKind = Enum.GetValues(typeof(VehicleKind)).Cast<VehicleKind>()
                .Select(kind => (prefabs ?? new VehiclePrefab[0])
                    .Where(entry => entry != null && entry.kind == kind && entry.prefab != null)
                    .Select(entry => new Model { Prefab = entry.prefab })
                    .DefaultIfEmpty(new Model())
                    .ToArray())
                .ToArray();
        }

        public DefaultVehicles Defaults { get; }

        /// <summary>Picks among choices by name, the same in every run, which string.GetHashCode is not.</summary>
        public static T Pick<T>(T[] choices, string name)
        {
            uint hash = 2166136261; // FNV-1a
            foreach (char letter in name) hash = unchecked((hash ^ letter) * 16777619);
            return choices[(hash >> 8) % choices.Length];
        }

        public VehicleRig Find(SimVehicle vehicle)
        {
            Instance instance;
            return vehicle != null && driving.TryGetValue(vehicle, out instance) && instance.Rig != null
                ? instance.Rig
                : null;
        }

        public void Add(SimVehicle vehicle)
        {
            Model model = Pick(modelsByKind[(int)vehicle.Kind], vehicle.Name);
            while (model.Spare.Count > 0 && model.Spare.Peek().Rig == null) model.Spare.Pop();
            Instance instance = model.Spare.Count > 0 ? model.Spare.Pop() : Make(model, vehicle.Kind);
            driving[vehicle] = instance;
            instance.Fit?.Invoke(vehicle);
            instance.Rig.Bind(vehicle);
            instance.Rig.name = vehicle.Name;
            instance.Rig.gameObject.SetActive(true);
        }

        public void Remove(SimVehicle vehicle)
        {
            Instance instance;
            if (!driving.TryGetValue(vehicle, out instance)) return;
            driving.Remove(vehicle);
            if (instance.Rig == null) return; // The user's code destroyed it.
            instance.Rig.gameObject.SetActive(false);
            instance.Rig.Vehicle = null;
            instance.Model.Spare.Push(instance);
        }

        public void Draw(double time)
        {
            bool blinkOn = AssetFactory.BlinkOn(time);
            foreach (KeyValuePair<SimVehicle, Instance> pair in driving)
            {
                if (pair.Value.Rig != null) pair.Value.Rig.Draw(time - drawnTime, blinkOn);
            }
            drawnTime = time;
        }

        Instance Make(Model model, VehicleKind kind)
        {
            var instance = new Instance { Model = model };
            if (model.Prefab == null)
            {
                instance.Rig = Defaults.Make(kind, nursery, out instance.Fit);
            }
            else
            {
                GameObject copy = Object.Instantiate(model.Prefab, nursery);
                instance.Rig = copy.GetComponent<VehicleRig>();
                if (instance.Rig == null) instance.Rig = copy.AddComponent<VehicleRig>();
            }
            instance.Rig.gameObject.SetActive(false);
            instance.Rig.transform.SetParent(root, false);
            return instance;
        }
    }
}
