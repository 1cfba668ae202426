using System;
using System.Collections.Generic;

namespace Simserver
{
    /// <summary>A ghost for each keyframe, standing on the road and facing along it.</summary>
    internal sealed class GhostSet
    {
        const float NearTrail = 1, AboveRoad = 1.5f, AboveEverything = 10000; // m
        static readonly Float3 CarSize = new Float3(1.8f, 1.5f, 5), Down = new Float3(0, -1, 0);
        static readonly Float3 PersonSize = new Float3(0.5f, Gait.Height, 0.3f);

        public readonly List<Ghost> All = new List<Ghost>();

        readonly Dictionary<string, SimVehicle> seen = new Dictionary<string, SimVehicle>();
        readonly SimClient client;

        public GhostSet(SimClient client)
        {
            this.client = client;
        }

        public Ghost Find(long? id)
        {
            foreach (Ghost ghost in All)
            {
                if (ghost.Id == id) return ghost;
            }
            return null;
        }

        /// <summary>Remembers a vehicle's body for when it is off the road.</summary>
        public void Remember(string name)
        {
            SimVehicle vehicle = client.Traffic.Find(name);
            if (vehicle != null) seen[name] = vehicle;
        }

        public void Rebuild(string selected, Float3[] trailOfSelected)
        {
            All.Clear();
            foreach (EditEntry entry in client.Edits)
            {
                if (!(entry.Edit is KeyframeEdit)) continue;
                var ghost = new Ghost(entry);
                if (ghost.Mark == null) continue;
                string name = ghost.Keyframe.Vehicle;
                Remember(name);
                SimVehicle vehicle;
                seen.TryGetValue(name, out vehicle);
                ghost.Kind = vehicle?.Kind ?? VehicleKind.Car;
                SimPerson person = client.Traffic.FindPerson(SimPerson.WithoutPrefix(name));
                ghost.IsPerson = entry.Person;
                ghost.Size = ghost.IsPerson ? person?.Size ?? PersonSize : vehicle?.Size ?? CarSize;
                Stand(ghost, ghost.Owner == selected ? trailOfSelected : Array.Empty<Float3>());
                All.Add(ghost);
            }
        }

        void Stand(Ghost ghost, Float3[] trail)
        {
            double[] position = ghost.Mark;
            Float3 point = client.Coordinates.ToEngine(position), onRoad;
            Float3 above = point + Float3.Up * (position.Length == 3 ? AboveRoad : AboveEverything);
            Roads roads = client.Roads;
            float yaw = float.NaN;
            if (roads != null && roads.Raycast(above, Down, out onRoad, out yaw)) point = onRoad;
            if (ghost.IsPerson) yaw = float.NaN;

            // The drive itself knows better than the lane, and a junction has no direction of its own.
            float nearest = float.IsNaN(yaw) ? float.PositiveInfinity : NearTrail;
            for (int i = 1; i < trail.Length; i++)
            {
                Float3 step = trail[i] - trail[i - 1];
                float distance = (trail[i] - point).Length;
                if (distance >= nearest || step.Length < 0.01f) continue;
                nearest = distance;
                yaw = step.Yaw;
            }
            if (ghost.Keyframe.Heading != null && ghost.Keyframe.RelativeTo == null)
                yaw = Coordinates.Yaw((float)ghost.Keyframe.Heading.Value);
            ghost.Position = point;
            ghost.Yaw = float.IsNaN(yaw) ? 0 : yaw;
        }
    }
}
