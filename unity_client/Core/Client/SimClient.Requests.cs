using System;
using System.Collections.Generic;
using System.Linq;
using System.Threading;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    // Times are seconds on the simulation's clock, and positions are in network coordinates. A failed request
    // throws SimException. A cancelled one has changed nothing, unless Dispose cancelled it.
    public sealed partial class SimClient
    {
        /// <summary>Completes once the server answers, even if it is working. True if it is.</summary>
        public Task<bool> PingAsync(CancellationToken cancel = default) =>
            outbox.Ask(new Ping(), pong => pong.Busy, cancel);

        public Task<Status> GetStatusAsync(CancellationToken cancel = default) => Ask(new GetStatus(), cancel);

        /// <summary>Gives the current time. The next Update shows exactly that frame.</summary>
        public Task<double> GetFrameAsync(CancellationToken cancel = default) => AskFrame(new GetFrame(), cancel);

        /// <summary>
        /// Pauses, moves on (null is one tick) and gives the new time. The next Update shows that frame.
        /// </summary>
        public Task<double> StepAsync(double? seconds = null, CancellationToken cancel = default) =>
            AskFrame(new Step { Seconds = seconds }, cancel);

        /// <summary>Goes forwards or back, and gives the new time. The next Update shows that frame.</summary>
        public Task<double> SeekAsync(double time, CancellationToken cancel = default) =>
            AskFrame(new Seek { Time = time }, cancel);

        /// <summary>Lets time run at a rate, and over and over from loop[0] to loop[1] if those are given.</summary>
        public Task<Status> PlayAsync(double rate = 1, double[] loop = null, CancellationToken cancel = default) =>
            Ask(new Play { Rate = rate, Loop = loop }, cancel);

        public Task<Status> PauseAsync(CancellationToken cancel = default) => Ask(new Pause(), cancel);

        /// <summary>
        /// Changes the stream, for this connection and later ones. A region is the least x and y and then the
        /// greatest; only the vehicles inside it are streamed.
        /// </summary>
        public Task SubscribeAsync(double fps, double[] region = null, CancellationToken cancel = default)
        {
            var area = (double[])region?.Clone();
            return outbox.Ask(stateCache.Subscription(fps, area), done => stateCache.Subscribed(fps, area), cancel);
        }

        public Task UnsubscribeAsync(CancellationToken cancel = default) =>
            outbox.Ask(new Unsubscribe(), done => stateCache.Subscribed(0, null), cancel);

        /// <summary>Adds one edit. A missed keyframe is a verdict in the result, not an exception.</summary>
        public Task<EditEntry> AddAsync(Edit edit, CancellationToken cancel = default) => outbox.Ask(
            new Apply { Add = new[] { edit } },
            applied => applied.Edits.FirstOrDefault(entry => applied.Ids.Contains(entry.Id)),
            cancel);

        /// <summary>All or nothing, as one solve and one undo step. With amend, it joins the last undo step.</summary>
        public Task<Applied> ApplyAsync(
            IEnumerable<Edit> add = null, IEnumerable<Replacement> replace = null, IEnumerable<long> remove = null,
            bool amend = false, CancellationToken cancel = default) =>
            ApplyAsync(true, add, replace, remove, amend, cancel);

        /// <summary>Without suggest the verdicts come sooner, and SuggestTimeAsync finds the time for a miss.</summary>
        public Task<Applied> ApplyAsync(
            bool suggest, IEnumerable<Edit> add = null, IEnumerable<Replacement> replace = null,
            IEnumerable<long> remove = null, bool amend = false, CancellationToken cancel = default) => Ask(
            new Apply
            {
                Add = Listed(add), Replace = Listed(replace), Remove = Listed(remove), Amend = amend, Suggest = suggest,
            },
            cancel);

        /// <summary>A missed keyframe's verified suggested time. Null if it is met, or none is found.</summary>
        public Task<double?> SuggestTimeAsync(long id, CancellationToken cancel = default) =>
            outbox.Ask(new SuggestTime { Edit = id }, suggestion => suggestion.Time, cancel);

        /// <summary>The drive on an empty road, if the keyframe were added or replaced another. No verdict.</summary>
        public Task<Preview> GetPreviewAsync(
            KeyframeEdit keyframe, long? replace = null, CancellationToken cancel = default) =>
            Ask(new GetPreview { Keyframe = keyframe, Replace = replace }, cancel);

        /// <summary>Where a longitude and latitude (degrees) lie on the map: the Position of an edit.</summary>
        public Task<double[]> LocateAsync(double lon, double lat, CancellationToken cancel = default) => outbox.Ask(
            new Locate { Places = new[] { new LonLat { Lon = lon, Lat = lat } } }, found => found.Positions[0], cancel);

        /// <summary>Where the shot's camera is, at each frame and on both sides of each cut.</summary>
        public Task<CameraView[]> GetViewsAsync(
            double start, double end, double fps = 30, CancellationToken cancel = default) =>
            outbox.Ask(new GetViews { Start = start, End = end, Fps = fps }, list => list.Views, cancel);

        public Task<EditEntry[]> GetEditsAsync(CancellationToken cancel = default) =>
            outbox.Ask(new GetEdits(), list => list.Edits, cancel);

        /// <summary>Takes back the last change, whoever made it. With forget, it cannot be redone.</summary>
        public Task<Applied> UndoAsync(bool forget = false, CancellationToken cancel = default) =>
            Ask(new Undo { Forget = forget }, cancel);

        public Task<Applied> RedoAsync(CancellationToken cancel = default) => Ask(new Redo(), cancel);

        /// <summary>One vehicle's motion; with original, as it drives undirected.</summary>
        public Task<Trajectory> GetTrajectoryAsync(
            string vehicle, double start, double end, double fps = 10, bool original = false,
            CancellationToken cancel = default) =>
            Ask(new GetTrajectory { Vehicle = vehicle, Start = start, End = end, Fps = fps, Original = original },
                cancel);

        /// <summary>When a vehicle can be at a position, if nothing changes before start.</summary>
        public Task<Reach> GetReachAsync(
            string vehicle, double[] position, double? start = null, CancellationToken cancel = default) =>
            Ask(new GetReach { Vehicle = vehicle, Position = position, Start = start }, cancel);

        public Task<Obstacle[]> GetObstaclesAsync(
            string vehicle, double start, double end, CancellationToken cancel = default) =>
            outbox.Ask(
                new GetObstacles { Vehicle = vehicle, Start = start, End = end }, list => list.Obstacles, cancel);

        /// <summary>
        /// The touches of driven, recorded and crashing vehicles until a time. Null is the scenario's end.
        /// </summary>
        public Task<ContactEvent[]> GetContactsAsync(double? end = null, CancellationToken cancel = default) =>
            outbox.Ask(new GetContacts { End = end }, list => list.Contacts, cancel);

        /// <summary>Writes the scenario file on the server and gives its path. Null is Status.Path.</summary>
        public Task<string> SaveAsync(string path = null, CancellationToken cancel = default) =>
            outbox.Ask(new Save { Path = path }, written => written.Path, cancel);

        /// <summary>Opens a bundled name or a file on the server, for every client.</summary>
        public Task<SceneInfo> LoadAsync(string scenario, CancellationToken cancel = default) =>
            Ask(new Load { Scenario = scenario }, cancel);

        /// <summary>
        /// Writes the motion on the server, in the format of the extension, and gives the file's path.
        /// </summary>
        public Task<string> ExportAsync(
            string path, double fps = 30, double? start = null, double? end = null, IEnumerable<string> vehicles = null,
            CancellationToken cancel = default) => outbox.Ask(
            new Export { Path = path, Fps = fps, Start = start, End = end, Vehicles = vehicles?.ToArray() },
            written => written.Path,
            cancel);

        public Task<ScenarioList> ListScenariosAsync(CancellationToken cancel = default) =>
            Ask(new ListScenarios(), cancel);

        internal Task<T> Ask<T>(Request<T> request, CancellationToken cancel) => outbox.Ask(request, result => result, cancel);

        Task<double> AskFrame(Request<PackedFrame> request, CancellationToken cancel) =>
            outbox.Ask(request, frame => stateCache.Show(frame), cancel);

        static T[] Listed<T>(IEnumerable<T> items) => items?.ToArray() ?? Array.Empty<T>();
    }
}
