using System;
using System.Collections.Generic;
using System.Linq;
using System.Text.RegularExpressions;
using static System.FormattableString;

namespace Simserver
{
    /// <summary>What a click on the road does to the selected vehicle.</summary>
    public enum DirectorTool
    {
        Keyframe,
        Path,
    }

    /// <summary>
    /// Directing by pointer, with no engine in it: the host passes in rays, in the engine's axes, and draws what
    /// the properties say. It belongs to the thread that calls SimClient.Update. Failures end up in Message.
    /// </summary>
    public sealed class Director
    {
        readonly SimClient client;
        readonly PendingRequests requests, queries;
        readonly TrajectoryCache trajectories;
        readonly GhostSet ghosts;
        readonly List<Float3> wayPoints = new List<Float3>();
        IReadOnlyList<EditEntry> knownEdits;
        SceneInfo knownInfo;
        Roads knownRoads;
        KeyframeDrag drag;
        long? selectedKeyframe;
        bool changed, ghostsAreStale;

        public Director(SimClient client)
        {
            this.client = client ?? throw new ArgumentNullException(nameof(client));
            requests = new PendingRequests(problem => Message = problem);
            queries = new PendingRequests(problem => Message = problem);
            trajectories = new TrajectoryCache(client, queries, () => ghostsAreStale = true);
            ghosts = new GhostSet(client);
            Timeline = new Timeline(client, requests);
        }

        /// <summary>Raised by Update when the ghosts, way-points or trajectories need drawing again.</summary>
        public event Action Changed;

        public Timeline Timeline { get; }

        public DirectorTool Tool { get; set; }

        /// <summary>A vehicle's name, or null.</summary>
        public string Selected { get; private set; }

        public Ghost SelectedGhost => ghosts.Find(selectedKeyframe);

        public IReadOnlyList<Ghost> Ghosts => ghosts.All;

        /// <summary>Of the path that is being drawn.</summary>
        public IReadOnlyList<Float3> WayPoints => wayPoints;

        /// <summary>
        /// The selected vehicle's drive around the playhead, undirected. Empty while nothing is directed.
        /// </summary>
        public IReadOnlyList<Float3> Original => trajectories.Original;

        public IReadOnlyList<Float3> Edited => trajectories.Edited;

        /// <summary>The last verdict, error or hint.</summary>
        public string Message { get; private set; } = "Click a vehicle.";

        public bool IsBusy => requests.Any || queries.Any;

        /// <summary>Call after each SimClient.Update.</summary>
        public void Update()
        {
            Timeline.Update();
            requests.Poll();
            queries.Poll();
            Observe();
            if (drag != null && drag.IsOver)
            {
                drag = null;
                ghostsAreStale = true;
            }
            // The server does one thing at a time, so the trajectories give way to whatever the user asks for.
            if (!requests.Any && drag == null && !Timeline.IsScrubbing) trajectories.Update(Timeline);
            else if (queries.Any) trajectories.Invalidate();
            if (ghostsAreStale)
            {
                ghosts.Rebuild(Selected, trajectories.Edited);
                drag?.Pose(ghosts.Find(drag.Id));
            }
            bool redraw = changed || ghostsAreStale;
            changed = ghostsAreStale = false;
            if (redraw) Changed?.Invoke();
        }

        /// <summary>Null selects nothing. An unfinished path is dropped.</summary>
        public void Select(string vehicle)
        {
            if (vehicle != Selected) trajectories.Show(vehicle);
            Selected = vehicle;
            selectedKeyframe = null;
            wayPoints.Clear();
            ghosts.Remember(vehicle);
            changed = true;
            Message = vehicle == null
                ? "Click a vehicle."
                : $"{vehicle}: scrub to a time, then click where it should be.";
        }

        /// <summary>
        /// Grabs a ghost, or selects a vehicle, or uses the tool on the road: the first that the ray meets.
        /// </summary>
        public void Press(Float3 origin, Float3 direction)
        {
            if (client.State != ConnectionState.Connected) return;
            if (wayPoints.Count == 0 && (PressGhost(origin, direction) || PressVehicle(origin, direction))) return;
            Roads roads = client.Roads;
            Float3 point;
            if (Selected == null || roads == null) return;
            if (!roads.Raycast(origin, direction, out point))
            {
                Message = "That is not on a road.";
            }
            else if (Tool == DirectorTool.Keyframe)
            {
                AddKeyframe(Selected, client.Coordinates.ToClick(point));
            }
            else
            {
                wayPoints.Add(point);
                changed = true;
                Message = "Click more way-points, then finish the path.";
            }
        }

        public void Drag(Float3 origin, Float3 direction)
        {
            if (drag == null || !drag.Move(origin, direction)) return;
            drag.Pose(ghosts.Find(drag.Id));
            changed = true;
        }

        public void Release()
        {
            if (drag != null) drag.IsHeld = false;
        }

        /// <summary>Has the selected vehicle drive through the way-points, from the playhead's time on.</summary>
        public void FinishPath()
        {
            if (wayPoints.Count == 0 || requests.Any) return;
            var path =
                new PathEdit { Vehicle = Selected, Points = wayPoints.Select(client.Coordinates.ToClick).ToArray() };
            Timeline.Stop(time => requests.Run(client.ApplyAsync(new[] { path }), applied =>
            {
                wayPoints.Clear();
                Report(applied, $"{path.Vehicle} follows the path.");
            }));
        }

        /// <summary>Removes the last way-point, or else the selected keyframe.</summary>
        public void Delete()
        {
            changed = true;
            if (wayPoints.Count > 0) wayPoints.RemoveAt(wayPoints.Count - 1);
            else if (SelectedGhost != null)
                requests.Run(client.ApplyAsync(remove: new[] { SelectedGhost.Id }),
                    applied => Report(applied, "Keyframe removed."));
        }

        public void Undo() => requests.Run(client.UndoAsync(), applied => Report(applied, "Undone."));

        public void Redo() => requests.Run(client.RedoAsync(), applied => Report(applied, "Redone."));

        /// <summary>
        /// To the scenario's own file. One that has none, being bundled, gets a new one named by the time.
        /// </summary>
        public void Save()
        {
            if (client.Info == null) return;
            string stem = Regex.Replace(client.Info.Name, @"[^\w-]", "_");
            string path = client.Status.Path != null ? null : Invariant($"{stem}-{DateTime.Now:yyyyMMdd-HHmmss}.toml");
            requests.Run(client.SaveAsync(path), written => Message = $"Saved {written}");
        }

        void Observe()
        {
            SceneInfo info = client.Info;
            if (knownInfo != info)
            {
                // A reconnection to the same scenario keeps the selection, but edit ids may have changed.
                if (knownInfo != null && (knownInfo.Name != info.Name || !knownInfo.Origin.SequenceEqual(info.Origin)))
                    Select(null);
                knownInfo = info;
                selectedKeyframe = null;
                drag?.Abandon();
                Timeline.Reset();
                trajectories.Invalidate();
            }
            if (knownEdits != client.Edits) trajectories.Invalidate();
            ghostsAreStale |= knownEdits != client.Edits || knownRoads != client.Roads;
            knownEdits = client.Edits;
            knownRoads = client.Roads;
        }

        bool PressGhost(Float3 origin, Float3 direction)
        {
            Ghost ghost = Nearest(ghosts.All, g => Rays.ToBody(origin, direction, g.Position, g.Yaw, g.Size));
            if (ghost == null) return false;
            Select(ghost.Keyframe.Vehicle);
            selectedKeyframe = ghost.Id;
            Message = ghost.Verdict?.ToString() ?? Message;
            // An earlier drag that is still being solved would mix its undo step with this one's.
            if (drag != null || direction.Y >= 0) return true;
            Float3 grabbedAt = origin + direction * ((ghost.Position.Y - origin.Y) / direction.Y);
            drag = new KeyframeDrag(client, requests, ghost, grabbedAt, applied => ReportKeyframe(applied, ghost.Id));
            return true;
        }

        bool PressVehicle(Float3 origin, Float3 direction)
        {
            SimVehicle vehicle =
                Nearest(client.Traffic.Vehicles, v => Rays.ToBody(origin, direction, v.Position, v.Yaw, v.Size));
            if (vehicle != null) Select(vehicle.Name);
            return vehicle != null;
        }

        /// <summary>
        /// With the server's own time, the keyframe is never just in the future, where it could not be met.
        /// </summary>
        void AddKeyframe(string vehicle, double[] position)
        {
            Message = "Solving...";
            Timeline.Stop(time => requests.Run(
                client.ApplyAsync(new[] { new KeyframeEdit { Vehicle = vehicle, Time = time, Position = position } }),
                applied =>
                {
                    if (vehicle == Selected) selectedKeyframe = applied.Ids[0];
                    ReportKeyframe(applied, applied.Ids[0]);
                }));
        }

        void ReportKeyframe(Applied applied, long id) =>
            Report(applied, applied.Edits.FirstOrDefault(entry => entry.Id == id)?.Verdict?.ToString());

        void Report(Applied applied, string outcome)
        {
            IEnumerable<string> broken =
                applied.Edits.Where(e => applied.Broken.Contains(e.Id)).Select(e => $"{e.Verdict}");
            Message = string.Join(" ", new[] { outcome }.Concat(broken).Concat(applied.Warnings).Distinct());
            changed = true;
        }

        static T Nearest<T>(IEnumerable<T> things, Func<T, float> distanceTo) where T : class
        {
            T nearest = null;
            float least = Rays.Miss;
            foreach (T thing in things)
            {
                float distance = distanceTo(thing);
                if (distance >= least) continue;
                least = distance;
                nearest = thing;
            }
            return nearest;
        }
    }
}
