using System;
using System.Collections.Generic;
using System.Runtime.CompilerServices;

namespace Simserver
{
    /// <summary>The vehicles, people and lights at one moment, interpolated between the server's frames.</summary>
    public sealed class Traffic
    {
        readonly Listing<SimVehicle> vehicles = new Listing<SimVehicle>();
        readonly Listing<SimPerson> persons = new Listing<SimPerson>();
        readonly PlaybackClock clock = new PlaybackClock();
        byte[] signals = Array.Empty<byte>();
        int signalCount, cuts;

        internal Traffic() { }

        /// <summary>Raised by Update for each vehicle that has joined Vehicles, after those that left then.</summary>
        public event Action<SimVehicle> Entered;

        /// <summary>Raised by Update for each vehicle that is no longer in Vehicles.</summary>
        public event Action<SimVehicle> Left;

        /// <summary>As Entered, for Persons.</summary>
        public event Action<SimPerson> PersonEntered;

        /// <summary>As Left, for Persons.</summary>
        public event Action<SimPerson> PersonLeft;

        /// <summary>The simulation's time. While playing it is a little behind the server's.</summary>
        public double Time { get; private set; }

        /// <summary>Index it rather than use foreach, which allocates.</summary>
        public IReadOnlyList<SimVehicle> Vehicles => vehicles.Bodies;

        /// <summary>Those on foot.</summary>
        public IReadOnlyList<SimPerson> Persons => persons.Bodies;

        /// <summary>Null if that vehicle is not on the road now.</summary>
        public SimVehicle Find(string name) => vehicles.Find(name);

        /// <summary>Null if that person is not on foot now.</summary>
        public SimPerson FindPerson(string name) => persons.Find(name);

        /// <summary>SUMO's letter for one link (G, g, y, r and so on); Info.Signals gives the indices.</summary>
        public char Signal(int index) => index >= 0 && index < signalCount ? (char)signals[index] : 'O';

        internal void Advance(FrameQueue frames, double elapsed, double rate)
        {
            Move(frames, elapsed, rate);
            vehicles.Announce(Entered, Left);
            persons.Announce(PersonEntered, PersonLeft);
        }

        void Move(FrameQueue frames, double elapsed, double rate)
        {
            lock (frames.Gate)
            {
                if (frames.Count == 0) return;
                bool cut = cuts != frames.Cuts;
                cuts = frames.Cuts;
                if (cut) clock.Jump(frames[0].Time);
                clock.Advance(cut ? 0 : elapsed, frames[frames.Count - 1].Time, rate);
                while (frames.Count > 1 && frames[1].Time <= clock.Time) frames.DropOldest();

                Frame before = frames[0];
                double time = Math.Max(clock.Time, before.Time);
                if (!cut && time == Time) return;
                Time = time;
                Frame after = time > before.Time ? frames[1] : before;
                double share = after == before ? 0 : (time - before.Time) / (after.Time - before.Time);
                PlaceVehicles(before, after, (float)share);
                PlacePersons(before, after, (float)share);
                CopySignals(before);
            }
            vehicles.EndPass();
            persons.EndPass();
        }

        /// <summary>Between two frames, only those that are in both are there.</summary>
        void PlaceVehicles(Frame a, Frame b, float t)
        {
            Rows<SimVehicle> from = a.Vehicles, to = b.Vehicles;
            for (int j = 0; j < to.Count; j++)
            {
                int i = a == b ? j : to.RowBefore[j];
                if (i < 0) continue;
                SimVehicle vehicle = vehicles.Place(to.Entry[j]);
                vehicle.position = Position(from, i, to, j, t);
                vehicle.yaw = Yaw(from.Heading[i], to.Heading[j], t);
                vehicle.pitch = Coordinates.Turn(Mix(a.Pitch[i], b.Pitch[j], t));
                vehicle.steering = Coordinates.Turn(Mix(a.Steering[i], b.Steering[j], t));
                vehicle.speed = Mix(from.Speed[i], to.Speed[j], t);
                vehicle.acceleration = Mix(a.Acceleration[i], b.Acceleration[j], t);
                vehicle.flags = (VehicleFlags)a.Flags[i];
            }
        }

        void PlacePersons(Frame a, Frame b, float t)
        {
            Rows<SimPerson> from = a.Persons, to = b.Persons;
            for (int j = 0; j < to.Count; j++)
            {
                int i = a == b ? j : to.RowBefore[j];
                if (i < 0) continue;
                SimPerson person = persons.Place(to.Entry[j]);
                person.Position = Position(from, i, to, j, t);
                person.Yaw = Yaw(from.Heading[i], to.Heading[j], t);
                person.Speed = Mix(from.Speed[i], to.Speed[j], t);
                person.Stride = Mix(a.Stride[i], b.Stride[j], t);
                // The phase wraps, so the whole cycles between two frames come from the pace.
                double expected = person.Stride > 0 ? (b.Time - a.Time) * person.Speed / person.Stride : 0;
                double seen = b.GaitPhase[j] - a.GaitPhase[i];
                double phase = a.GaitPhase[i] + t * (seen + Math.Round(expected - seen));
                person.GaitPhase = (float)(phase - Math.Floor(phase)) % 1;
            }
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static Float3 Position<T>(Rows<T> a, int i, Rows<T> b, int j, float t) =>
            Coordinates.FromOffset(Mix(a.X[i], b.X[j], t), Mix(a.Y[i], b.Y[j], t), Mix(a.Z[i], b.Z[j], t));

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static float Yaw(float a, float b, float t) => Coordinates.Yaw(a + t * ShortWay(b - a));

        static float Mix(float a, float b, float t) => a + t * (b - a);

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        static float ShortWay(float radians)
        {
            const float Half = (float)Math.PI;
            return radians > Half || radians < -Half ? (float)Math.IEEERemainder(radians, 2 * Math.PI) : radians;
        }

        void CopySignals(Frame frame)
        {
            signalCount = frame.SignalCount;
            if (signals.Length < signalCount) signals = new byte[signalCount];
            if (signalCount > 0) Buffer.BlockCopy(frame.Signals, 0, signals, 0, signalCount);
        }
    }
}
