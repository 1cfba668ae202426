using System;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>
    /// The newest of all that the server has said. The reading thread writes it and any may read it. Nothing
    /// queues here, so a host that stops calling Update costs no memory.
    /// </summary>
    internal sealed class StateCache
    {
        public readonly FrameQueue Frames = new FrameQueue();
        public volatile SceneInfo Info;
        public volatile Coordinates Coordinates;
        public volatile Roads Roads;
        public volatile Status Status;
        public volatile EditEntry[] Edits = Array.Empty<EditEntry>();
        public volatile RequestProgress Progress;
        public volatile string Problem;

        readonly object gate = new object();
        readonly PackedFrame packed = new PackedFrame();
        readonly Arrived arrived = new Arrived();
        readonly Spawned spawned = new Spawned();
        readonly Roster roster = new Roster();
        readonly Outbox outbox;
        double fps;
        double[] region;
        volatile float roundTripSeconds;
        volatile int maxCredit = 2;
        Scene newestScene;
        bool jumped;

        public StateCache(Outbox outbox, double fps)
        {
            this.outbox = outbox;
            this.fps = fps;
        }

        public void Begin(Welcome welcome, double handshakeSeconds)
        {
            roundTripSeconds = (float)handshakeSeconds;
            maxCredit = welcome.Limits.Credit;
            Status = welcome.Status;
            Progress = null;
            Frames.TakeCredit();
            if (fps > 0) outbox.AddInternal(Subscription(fps, region), done => { });
            Open(welcome.Info, welcome.Status.Time);
        }

        /// <summary>With credit for the frames that are on their way, and two to spare.</summary>
        public Subscribe Subscription(double rate, double[] area) => new Subscribe
        {
            Fps = rate,
            Region = area,
            Credit = (int)Math.Min(maxCredit, 2 + Math.Ceiling(Math.Max(0, rate) * roundTripSeconds)),
        };

        /// <summary>Keeps a subscription that the server accepted, for the next connection.</summary>
        public bool Subscribed(double rate, double[] area)
        {
            fps = rate;
            region = area;
            return true;
        }

        void Open(SceneInfo info, double time)
        {
            Coordinates = new Coordinates(info.Origin);
            Info = info;
            Edits = Array.Empty<EditEntry>();
            lock (gate)
            {
                newestScene = null;
                Roads = null;
                Problem = null;
            }
            roster.Clear();
            Frame empty = Frames.Rent();
            empty.Clear(time);
            Frames.Push(empty, cut: true, costsCredit: false);
            jumped = true;
            if (fps <= 0) outbox.AddInternal(new GetFrame(), frame => Show(frame));
            outbox.AddInternal(new GetEdits(), list => Edits = list.Edits);
            outbox.AddInternal(new GetScene(), BuildRoads);
        }

        /// <summary>A city's meshes take long enough to hold up the frames, so another thread makes them.</summary>
        void BuildRoads(Scene scene)
        {
            lock (gate) newestScene = scene;
            Task.Run(() => RoadBuilder.Build(scene)).ContinueWith(
                built =>
                {
                    lock (gate)
                    {
                        if (newestScene != scene) return;
                        newestScene = null;
                        if (built.IsFaulted)
                            Problem = "Cannot draw the roads: " + built.Exception.InnerException.Message;
                        else Roads = built.Result;
                    }
                },
                TaskScheduler.Default);
        }

        /// <summary>Takes an event, whose type is the reader's current word. Unknown ones are ignored.</summary>
        public void HandleEvent(PackReader r)
        {
            if (r.Is("frame")) Queue(Codec.ReadPackedFrame(r, packed), pushed: true);
            else if (r.Is("spawned")) roster.Add(Codec.ReadSpawned(r, spawned));
            else if (r.Is("arrived")) roster.Remove(Codec.ReadArrived(r, arrived));
            else if (r.Is("jumped")) jumped = true;
            else if (r.Is("status")) Status = Codec.ReadStatusChanged(r).Status;
            else if (r.Is("edited")) Edits = Codec.ReadEdited(r).Edits;
            else if (r.Is("progress")) Progress = Codec.ReadRequestProgress(r);
            else if (r.Is("loaded")) Reopen(Codec.ReadLoaded(r).Info);
        }

        void Reopen(SceneInfo info) => Open(info, info.Begin);

        public void Answered(long id)
        {
            if (Progress?.Id == id) Progress = null;
        }

        /// <summary>A frame in a reply is shown as it is, with no delay.</summary>
        public double Show(PackedFrame frame)
        {
            Queue(frame, pushed: false);
            return frame.Time;
        }

        void Queue(PackedFrame source, bool pushed)
        {
            Frame frame = Frames.Rent();
            frame.Fill(source);
            roster.Identify(frame);
            Frames.Push(frame, cut: jumped || !pushed, costsCredit: pushed);
            jumped = false;
        }
    }
}
