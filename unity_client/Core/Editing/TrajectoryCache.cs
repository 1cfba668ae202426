using System;
using System.Linq;
using System.Threading;

namespace Simserver
{
    /// <summary>Keeps one vehicle's original and edited trajectories up to date, around the playhead.</summary>
    internal sealed class TrajectoryCache
    {
        const double ReachSeconds = 30;

        readonly SimClient client;
        readonly PendingRequests requests;
        readonly Action changed;
        CancellationTokenSource fetching;
        string vehicle;
        double start, end;
        bool stale;

        public TrajectoryCache(SimClient client, PendingRequests requests, Action changed)
        {
            this.client = client;
            this.requests = requests;
            this.changed = changed;
        }

        public Float3[] Original { get; private set; } = Array.Empty<Float3>();

        public Float3[] Edited { get; private set; } = Array.Empty<Float3>();

        public void Show(string name)
        {
            vehicle = name;
            Original = Edited = Array.Empty<Float3>();
            Invalidate();
        }

        /// <summary>Stops any fetch. The next Update starts another.</summary>
        public void Invalidate()
        {
            fetching?.Cancel();
            stale = true;
        }

        public void Update(Timeline timeline)
        {
            if (vehicle == null || client.State != ConnectionState.Connected) return;
            double time = timeline.Time;
            if (!stale && time >= start && time <= end) return;
            fetching?.Cancel();
            fetching = new CancellationTokenSource();
            stale = false;
            start = Math.Min(time, Math.Max(timeline.Start, time - ReachSeconds));
            end = Math.Max(time, Math.Min(time + ReachSeconds, client.Info.End ?? double.PositiveInfinity));
            if (time > client.Info.End) end = time + ReachSeconds; // Time may be made to run on past the end.
            Fetch(false, points => Edited = points);
            if (client.Edits.Any(entry => !(entry.Edit is VehicleEdit))) Fetch(true, points => Original = points);
            else Original = Array.Empty<Float3>();
        }

        void Fetch(bool original, Action<Float3[]> keep)
        {
            CancellationToken token = fetching.Token;
            var fetch = client.GetTrajectoryAsync(vehicle, start, end, original: original, cancel: token);
            requests.Run(fetch, trajectory =>
            {
                if (token.IsCancellationRequested) return;
                keep(trajectory.ToPoints());
                changed();
            });
        }
    }
}
