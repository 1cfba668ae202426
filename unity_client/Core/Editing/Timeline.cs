using System;

namespace Simserver
{
    /// <summary>The playhead. While it is dragged, one seek is under way at a time and the newest time wins.</summary>
    public sealed class Timeline
    {
        // A scenario with no end gets a timeline that grows by this much at a time.
        const double OpenEndedSeconds = 60;

        readonly SimClient client;
        readonly PendingRequests requests;
        double? wanted;
        double reached = double.NegativeInfinity;
        bool seeking;

        internal Timeline(SimClient client, PendingRequests requests)
        {
            this.client = client;
            this.requests = requests;
        }

        public double Start => client.Info?.Begin ?? 0;

        public double End => client.Info?.End is double end
            ? Math.Max(end, reached)
            : Start + OpenEndedSeconds * (Math.Floor(Math.Max(0, reached - Start) / OpenEndedSeconds) + 1);

        /// <summary>Where it was last put, until the traffic has caught up with that.</summary>
        public double Time => wanted ?? client.Traffic.Time;

        public bool IsPlaying => client.Status?.Playing ?? false;

        internal bool IsScrubbing => wanted != null;

        /// <summary>Pauses, and goes to the nearest tick between Start and End.</summary>
        public void Scrub(double time)
        {
            if (client.State != ConnectionState.Connected || double.IsNaN(time)) return;
            double tick = OnTick(Math.Max(Start, Math.Min(time, End)));
            if (tick == Time && !IsPlaying) return;
            wanted = tick;
            if (!seeking) Seek();
        }

        public void TogglePlay() => requests.Run(IsPlaying ? client.PauseAsync() : client.PlayAsync());

        /// <summary>Holds the server at the playhead, and then gives its exact time.</summary>
        internal void Stop(Action<double> then)
        {
            double time = OnTick(Time);
            if (IsPlaying) requests.Run(client.PauseAsync());
            requests.Run(client.SeekAsync(time), then);
        }

        internal void Reset() => reached = double.NegativeInfinity;

        /// <summary>
        /// Only playing makes the timeline longer, or it would run away from a pointer held at its end.
        /// </summary>
        internal void Update()
        {
            if (IsPlaying || reached < Start || client.Traffic.Time > End)
                reached = Math.Max(reached, client.Traffic.Time);
            if (!seeking) wanted = null;
        }

        double OnTick(double time) =>
            Math.Round(Start + Math.Round((time - Start) / client.Info.Step) * client.Info.Step, 9);

        void Seek()
        {
            double time = wanted.Value;
            seeking = true;
            if (IsPlaying) requests.Run(client.PauseAsync());
            requests.Run(client.SeekAsync(time), always: () =>
            {
                seeking = false;
                if (wanted != time) Seek();
            });
        }
    }
}
