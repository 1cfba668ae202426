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
        public readonly Drivers Drivers;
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
        readonly PackedPersons packedPersons = new PackedPersons();
        readonly PersonsArrived personsArrived = new PersonsArrived();
        readonly PersonsSpawned personsSpawned = new PersonsSpawned();
        readonly Roster<SimVehicle, VehicleKind> vehicles =
            new Roster<SimVehicle, VehicleKind>((name, kind, size, color) => new SimVehicle(name, kind, size, color));
        readonly Roster<SimPerson, PersonKind> persons =
            new Roster<SimPerson, PersonKind>((name, kind, size, color) => new SimPerson(name, kind, size, color));
        readonly Outbox outbox;
        double fps;
        double[] region;
        volatile float roundTripSeconds;
        volatile int maxCredit = 2;
        Scene newestScene;
        bool jumped, isToPlay;

        public StateCache(Outbox outbox, double fps, bool playOnConnect = false)
        {
            Drivers = new Drivers(outbox);
            isToPlay = playOnConnect;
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
            Drivers.End(null, "disconnected");
            Open(welcome.Info, welcome.Status.Time);
            if (isToPlay && !Status.Playing) outbox.AddInternal(new Play(), status => { });
            isToPlay = false;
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
            vehicles.Clear();
            persons.Clear();
            Drivers.End(null, "gone");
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
            if (r.Is("frame")) Queue(ReadFrame(r), pushed: true);
            else if (r.Is("spawned")) Add(Codec.ReadSpawned(r, spawned));
            else if (r.Is("arrived")) vehicles.Remove(Codec.ReadArrived(r, arrived).Handle);
            else if (r.Is("persons_spawned")) Add(Codec.ReadPersonsSpawned(r, personsSpawned));
            else if (r.Is("persons_arrived")) persons.Remove(Codec.ReadPersonsArrived(r, personsArrived).Handle);
            else if (r.Is("contact")) Drivers.Tell(Codec.ReadContactEvent(r));
            else if (r.Is("released")) End(Codec.ReadReleased(r));
            else if (r.Is("jumped")) jumped = true;
            else if (r.Is("status")) Status = Codec.ReadStatusChanged(r).Status;
            else if (r.Is("edited")) Edits = Codec.ReadEdited(r).Edits;
            else if (r.Is("progress")) Progress = Codec.ReadRequestProgress(r);
            else if (r.Is("loaded")) Reopen(Codec.ReadLoaded(r).Info);
        }

        /// <summary>Into the same objects each time. The key of the people is left out when there are none.</summary>
        PackedFrame ReadFrame(PackReader r)
        {
            packed.Persons = packedPersons;
            packedPersons.Handle = default(ArraySegment<byte>);
            if (Codec.ReadPackedFrame(r, packed).Persons?.Handle.Array == null) packed.Persons = null;
            return packed;
        }

        void Add(Spawned s) => vehicles.Add(s.Name, s.Kind, s.Handle, s.Color, s.Length, s.Width, s.Height);

        void Add(PersonsSpawned s) => persons.Add(s.Name, s.Kind, s.Handle, s.Color, s.Length, s.Width, s.Height);

        void End(Released released) => Drivers.End(released.Name, released.Cause);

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

        public void ShowReply(PackReader result) => Show(ReadFrame(result));

        void Queue(PackedFrame source, bool pushed)
        {
            Frame frame = Frames.Rent();
            frame.Fill(source);
            vehicles.Identify(frame.Vehicles);
            persons.Identify(frame.Persons);
            Frames.Push(frame, cut: jumped || !pushed, costsCredit: pushed);
            jumped = false;
        }
    }
}
