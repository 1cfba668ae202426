using System;
using System.Collections.Generic;
using System.Linq;
using System.Text.RegularExpressions;
using System.Threading.Tasks;
using Simserver.Wire;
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
        readonly PendingRequests requests, queries, previews;
        readonly Suggestions suggestions;
        readonly TrajectoryCache trajectories;
        readonly GhostSet ghosts;
        readonly List<Float3> wayPoints = new List<Float3>();
        IReadOnlyList<EditEntry> knownEdits;
        SceneInfo knownInfo;
        Roads knownRoads;
        // The one that is held, and those that were let go and are being solved.
        KeyframeDrag drag;
        readonly List<KeyframeDrag> released = new List<KeyframeDrag>();
        int solves;
        long? selectedKeyframe;
        string selectedPerson;
        bool changed, ghostsAreStale;

        public Director(SimClient client)
        {
            this.client = client ?? throw new ArgumentNullException(nameof(client));
            requests = new PendingRequests(problem => Message = problem);
            queries = new PendingRequests(problem => Message = problem);
            // A preview that fails is only left out: the release gives the error, if there is one.
            previews = new PendingRequests(problem => ShowPreview(null));
            suggestions = new Suggestions(client, ReportSuggestion, problem => Message = problem);
            trajectories = new TrajectoryCache(client, queries, () => ghostsAreStale = true);
            ghosts = new GhostSet(client);
            Timeline = new Timeline(client, requests);
        }

        /// <summary>Raised by Update when the ghosts, way-points or trajectories need drawing again.</summary>
        public event Action Changed;

        public Timeline Timeline { get; }

        public DirectorTool Tool { get; set; }

        /// <summary>Whether the vehicle may back up on the way to a keyframe that is added from now on.</summary>
        public bool Reverse { get; set; }

        /// <summary>Likewise, whether it may leave the lanes. A click beside the road then adds a keyframe.</summary>
        public bool OffRoad { get; set; }

        /// <summary>A vehicle's name, or "person:" and a person's, or null.</summary>
        public string Selected { get; private set; }

        /// <summary>Null unless a person is selected, and is on foot now.</summary>
        public SimPerson SelectedPerson => client.Traffic.FindPerson(selectedPerson);

        public Ghost SelectedGhost => ghosts.Find(selectedKeyframe);

        public IReadOnlyList<Ghost> Ghosts => ghosts.All;

        /// <summary>Of the path that is being drawn.</summary>
        public IReadOnlyList<Float3> WayPoints => wayPoints;

        /// <summary>
        /// The selected vehicle's drive around the playhead, undirected. Empty while nothing is directed.
        /// </summary>
        public IReadOnlyList<Float3> Original => trajectories.Original;

        public IReadOnlyList<Float3> Edited => trajectories.Edited;

        /// <summary>Of the keyframe that is being dragged, until its verdict comes. Otherwise null.</summary>
        public Preview Preview { get; private set; }

        /// <summary>Whether a missed keyframe's suggested time is being looked for.</summary>
        public bool IsSuggesting => suggestions.IsSearching;

        /// <summary>The last verdict, error or hint.</summary>
        public string Message { get; private set; } = "Click a vehicle.";

        public bool IsBusy => requests.Any || queries.Any || previews.Any || IsSuggesting;

        /// <summary>Call after each SimClient.Update.</summary>
        public void Update()
        {
            Timeline.Update();
            requests.Poll();
            queries.Poll();
            previews.Poll();
            Observe();
            // The server does one thing at a time, so the queries give way to whatever the user asks for.
            bool idle = !requests.Any && drag == null && !Timeline.IsScrubbing;
            if (idle) trajectories.Update(Timeline);
            else if (queries.Any) trajectories.Invalidate();
            suggestions.Update(
                idle && !Timeline.IsPlaying && client.State == ConnectionState.Connected, selectedKeyframe);
            if (ghostsAreStale)
            {
                ghosts.Rebuild(Selected, trajectories.Edited);
                foreach (KeyframeDrag each in released) each.Pose(ghosts.Find(each.Id));
                drag?.Pose(ghosts.Find(drag.Id));
                if (solves > 0) ghosts.All.ForEach(ghost => ghost.Verdict = null);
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
            string name = SimPerson.WithoutPrefix(vehicle);
            selectedPerson = name != vehicle ? name : null;
            selectedKeyframe = null;
            wayPoints.Clear();
            ghosts.Remember(vehicle);
            changed = true;
            Message = vehicle == null
                ? "Click a vehicle."
                : $"{name}: scrub to a time, then click where it should be.";
        }

        /// <summary>
        /// Grabs a ghost, or selects a person or a vehicle, or uses the tool on the road: the first that the ray meets.
        /// </summary>
        public void Press(Float3 origin, Float3 direction)
        {
            if (client.State != ConnectionState.Connected) return;
            if (wayPoints.Count == 0 && (PressGhost(origin, direction) || PressBody(origin, direction))) return;
            Roads roads = client.Roads;
            Float3 point;
            if (Selected == null || roads == null) return;
            SimPerson person = SelectedPerson;
            float level = (client.Traffic.Find(Selected)?.Position ?? person?.Position)?.Y ?? 0;
            bool anywhere = selectedPerson != null || (OffRoad && Tool == DirectorTool.Keyframe);
            if (!roads.Raycast(origin, direction, out point)
                && !(anywhere && Rays.ToLevel(origin, direction, level, out point)))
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
            foreach (KeyframeDrag earlier in released)
            {
                if (earlier.Id == drag.Id) earlier.Abandon();
            }
            drag.Pose(ghosts.Find(drag.Id));
            if (Preview == null) Message = "Let go to solve it.";
            changed = true;
        }

        public void Release()
        {
            KeyframeDrag ended = drag;
            drag = null;
            Task<Applied> solve = ended?.Release();
            if (solve == null) return;
            released.Add(ended);
            Solve(solve, applied => ReportVerdict(applied, ended.Id), () =>
            {
                released.Remove(ended);
                if (drag?.HasMoved != true && released.Count == 0) ShowPreview(null);
            });
        }

        /// <summary>Stops looking for suggested times, until the edits change.</summary>
        public void CancelSuggestions() => suggestions.Decline();

        /// <summary>Has the selected vehicle drive through the way-points, from the playhead's time on.</summary>
        public void FinishPath()
        {
            if (wayPoints.Count == 0 || requests.Any) return;
            var path =
                new PathEdit { Vehicle = Selected, Points = wayPoints.Select(client.Coordinates.ToClick).ToArray() };
            Timeline.Stop(time => Solve(client.ApplyAsync(suggest: false, add: new[] { path }), applied =>
            {
                wayPoints.Clear();
                Report(applied, $"{path.Vehicle} follows the path.");
            }));
        }

        /// <summary>
        /// Has the selected vehicle do an action from the playhead's time on: those two are filled in.
        /// </summary>
        public void AddAction(ActionEdit action)
        {
            if (Selected == null) return;
            action.Vehicle = Selected;
            Timeline.Stop(time =>
            {
                action.Time = time;
                Solve(client.ApplyAsync(suggest: false, add: new[] { action }),
                    applied => ReportVerdict(applied, applied.Ids[0]));
            });
        }

        /// <summary>Removes the last way-point, or else the selected keyframe.</summary>
        public void Delete()
        {
            changed = true;
            if (wayPoints.Count > 0) wayPoints.RemoveAt(wayPoints.Count - 1);
            else if (SelectedGhost != null)
                Solve(client.ApplyAsync(suggest: false, remove: new[] { SelectedGhost.Id }),
                    applied => Report(applied, "Keyframe removed."));
        }

        public void Undo() =>
            Solve(client.Ask(new Undo { Suggest = false }, default), applied => Report(applied, "Undone."));

        public void Redo() =>
            Solve(client.Ask(new Redo { Suggest = false }, default), applied => Report(applied, "Redone."));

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
                drag = null;
                ShowPreview(null);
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
            Select(ghost.Owner);
            selectedKeyframe = ghost.Id;
            Message = ghost.Verdict?.ToString() ?? Message;
            // A relative keyframe's position is no place on the road, so a drag cannot set it.
            if (drag != null || direction.Y >= 0 || ghost.Keyframe.RelativeTo != null) return true;
            Float3 grabbedAt = origin + direction * ((ghost.Position.Y - origin.Y) / direction.Y);
            drag = new KeyframeDrag(client, previews, ghost, grabbedAt, ShowPreview);
            return true;
        }

        bool PressBody(Float3 origin, Float3 direction)
        {
            SimVehicle vehicle =
                Nearest(client.Traffic.Vehicles, v => Rays.ToBody(origin, direction, v.Position, v.Yaw, v.Size));
            SimPerson person =
                Nearest(client.Traffic.Persons, p => Rays.ToBody(origin, direction, p.Position, p.Yaw, p.Size));
            string name = person != null ? SimPerson.Prefix + person.Name : vehicle?.Name;
            if (name != null) Select(name);
            return name != null;
        }

        /// <summary>
        /// With the server's own time, the keyframe is never just in the future, where it could not be met.
        /// </summary>
        void AddKeyframe(string vehicle, double[] position)
        {
            Message = "Solving...";
            Timeline.Stop(time => Solve(
                client.ApplyAsync(
                    suggest: false,
                    add: new[]
                    {
                        new KeyframeEdit
                        {
                            Vehicle = vehicle, Time = time, Position = position, Reverse = Reverse, OffRoad = OffRoad,
                        },
                    }),
                applied =>
                {
                    if (vehicle == Selected) selectedKeyframe = applied.Ids[0];
                    ReportVerdict(applied, applied.Ids[0]);
                }));
        }

        /// <summary>Any verdict may change, so none is shown until the answer has come.</summary>
        void Solve(Task<Applied> change, Action<Applied> done, Action always = null)
        {
            solves++;
            ghostsAreStale = true;
            Message = "Solving...";
            requests.Run(change, done, () =>
            {
                solves--;
                ghostsAreStale = true;
                always?.Invoke();
            });
        }

        void ShowPreview(Preview preview)
        {
            bool isHeld = drag?.HasMoved == true;
            Preview = isHeld || released.Count > 0 ? preview : null;
            if (isHeld && preview != null) Message = preview.ToString();
            changed = true;
        }

        void ReportSuggestion(EditEntry entry)
        {
            // The verdict's sentence now ends in the time. Whatever else the message says stays.
            Message = Message.Replace(entry.Verdict.ToString(null), entry.Verdict.ToString());
            changed = true;
        }

        void ReportVerdict(Applied applied, long id) =>
            Report(applied, applied.Edits.FirstOrDefault(entry => entry.Id == id)?.Verdict?.ToString());

        void Report(Applied applied, string outcome)
        {
            IEnumerable<string> broken =
                applied.Edits.Where(e => applied.Broken.Contains(e.Id)).Select(e => $"{e.Verdict}");
            if (drag?.HasMoved == true) return; // The message is the newer drag's.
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
