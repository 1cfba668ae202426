using System;
using System.Collections.Generic;
using System.IO;
using System.Linq;
using UnityEngine;
using static Simserver.Checks.Check;

namespace Simserver.Checks
{
    static class Motion
    {
        const double Tick = 1 / 60.0;

        static Float3 Turned(SimVehicle vehicle, float x, float y, float z) =>
            (Quaternion.Euler(vehicle.Pitch, vehicle.Yaw, 0) * new Vector3(x, y, z)).ToFloat3();

        public static void GoldenPoses(string golden)
        {
            var feed = new FakeStream();
            feed.HandleEvent(File.ReadAllBytes($"{golden}/event.spawned.msgpack"));
            feed.HandleEvent(File.ReadAllBytes($"{golden}/event.persons_spawned.msgpack"));
            feed.HandleEvent(File.ReadAllBytes($"{golden}/event.frame.msgpack"));
            feed.Draw(0, 0);
            SimVehicle east = feed.Traffic.Find("east"), north = feed.Traffic.Find("north");
            SimVehicle west = feed.Traffic.Find("west"), south = feed.Traffic.Find("Straße.1");
            Near(new Float3(10, 0, 0), east.Position, 0);
            Near(new Float3(0, 0, 10), north.Position, 0);
            Near(new Float3(-10, 0.5f, 0), west.Position, 0);
            Near(new Float3(0, 0, -10), south.Position, 0);
            Near(new Float3(1, 0, 0), Turned(east, 0, 0, 1), 1e-5);
            Near(new Float3(0, 0, 1), Turned(north, 0, 0, 1), 1e-5);
            Near(new Float3(-(float)Math.Cos(0.125), (float)Math.Sin(0.125), 0), Turned(west, 0, 0, 1), 1e-5);
            Near(new Float3(0, 0, -1), Turned(south, 0, 0, 1), 1e-5);
            Near(new Float3(0, 0, -1), Turned(east, 1, 0, 0), 1e-5); // Not mirrored: its right is to the south.
            Near(-14.324, west.Steering, 1e-3);
            Equal(VehicleFlags.Braking | VehicleFlags.IndicatingLeft, west.Flags);
            Near(new Float3(2.5f, 3.5f, 12), north.Size, 0);
            Equal(VehicleKind.Bus, north.Kind);
            Equal(0xffff0000, north.Color);
            Equal("GgyrO", new string(Enumerable.Range(0, 5).Select(feed.Traffic.Signal).ToArray()));
        }

        public static void UtmKeepsItsMillimetres()
        {
            var coordinates = new Coordinates(new[] { 644000.0, 5496000.0, 280.0 });
            Float3 point = coordinates.ToEngine(644105.123, 5495995.251, 281.5);
            Near(new Float3(105.123f, 1.5f, -4.749f), point, 1e-5);
            Near(5495995.251, coordinates.ToNetwork(point)[1], 1e-5);
            Near(281.5, coordinates.ToNetwork(point)[2], 0);
            Equal("(105.123, 1.5, -4.749)", point.ToString());
        }

        public static void ACarOnASlopeDoesNotFlipWhereItsHeadingWraps()
        {
            foreach (double wrap in new[] { Math.PI, Math.PI / 2, 0, -Math.PI / 2 })
            {
                var feed = new FakeStream();
                feed.Spawn(1);
                feed.HandleEvent(FakeStream.Frame(0, new Row(1, 0, wrap - 0.05, 0.2)));
                feed.Draw(0, 1);
                feed.HandleEvent(FakeStream.Frame(0.05, new Row(1, 0, wrap + 0.05 - 2 * Math.PI, 0.2)));
                var ahead = new Float3((float)(Math.Cos(wrap) * Math.Cos(0.2)), (float)Math.Sin(0.2),
                    (float)(Math.Sin(wrap) * Math.Cos(0.2)));
                int between = 0;
                for (; feed.Traffic.Time < 0.05; between++)
                {
                    feed.Draw(0.002, 1);
                    Near(ahead, Turned(feed.Traffic.Find("v1"), 0, 0, 1), 0.051);
                    Near(Math.Cos(0.2), Turned(feed.Traffic.Find("v1"), 0, 1, 0).Y, 1e-4);
                }
                That(between > 10, "it was drawn between the frames");
            }
        }

        /// <summary>
        /// Plays a car at 10 m/s for 20 s of wall clock, and gives its drawn speed and lag after the first 5.
        /// </summary>
        static List<Float3> Play(double fps, double jitter, double serverPace = 1, double rate = 1)
        {
            var random = new System.Random(1);
            var feed = new FakeStream();
            var seen = new List<Float3>();
            feed.Spawn(1);
            double sent = 0, arrival = 0, x = 0;
            for (double now = 0; now < 20; now += Tick)
            {
                for (; arrival <= now; sent += 1 / fps,
                    arrival = Math.Max(arrival, sent + jitter * random.NextDouble()))
                    feed.HandleEvent(FakeStream.Frame(sent * serverPace, new Row(1, 10 * sent * serverPace)));
                feed.Draw(Tick, rate);
                double next = feed.Traffic.Find("v1").Position.X;
                Near(10 * feed.Traffic.Time, next, 1e-3);
                if (now > 5)
                    seen.Add(new Float3((float)((next - x) / Tick / serverPace),
                        (float)(now - feed.Traffic.Time / serverPace), 0));
                x = next;
            }
            return seen;
        }

        static void IsSmooth(List<Float3> seen, double mostLag)
        {
            Near(10, seen.Min(s => s.X), 1.5);
            Near(10, seen.Max(s => s.X), 1.5);
            That(seen.Max(s => s.Y) < mostLag, $"the lag {seen.Max(s => s.Y)} is under {mostLag}");
        }

        public static void ASteadyStreamLagsLittle() => IsSmooth(Play(60, 0), 0.08);

        public static void AJitteryStreamNeverHoldsOrSnaps() => IsSmooth(Play(30, 0.08), 0.25);

        public static void ASparseStreamIsSmooth() => IsSmooth(Play(4, 0.02), 0.5);

        public static void AServerThatCannotKeepUpIsSmooth() => IsSmooth(Play(20, 0.02, serverPace: 0.4), 0.2);

        public static void FastPlaybackIsSmooth() => IsSmooth(Play(60, 0.02, serverPace: 8, rate: 8), 0.12);

        public static void AfterAStallTheNewestFrameWins()
        {
            var feed = new FakeStream();
            feed.Spawn(1);
            int frame = 0;
            for (; frame < 120; frame++)
            {
                feed.HandleEvent(FakeStream.Frame(frame * Tick, new Row(1, 0)));
                feed.Draw(Tick, 1);
            }
            feed.HandleEvent(FakeStream.Frame(frame * Tick, new Row(1, 0))); // The credit that was left.
            feed.Draw(5, 1);
            for (int i = 0; i < 3; i++)
            {
                feed.HandleEvent(FakeStream.Frame(7 + i * Tick, new Row(1, 0)));
                feed.Draw(Tick, 1);
            }
            Near(7, feed.Traffic.Time, 0.2);
        }

        public static void NothingIsDrawnAcrossAJump(string golden)
        {
            var feed = new FakeStream();
            feed.Spawn(1);
            feed.HandleEvent(FakeStream.Frame(1, new Row(1, 0)));
            feed.Draw(Tick, 1);
            feed.HandleEvent(File.ReadAllBytes($"{golden}/event.jumped.msgpack"));
            feed.HandleEvent(FakeStream.Frame(1.1, new Row(1, 100)));
            feed.Draw(Tick, 1);
            Near(100, feed.Traffic.Find("v1").Position.X, 0);
        }

        public static void AHandlerThatThrowsLosesNoVehicle()
        {
            var feed = new FakeStream();
            int entered = 0;
            feed.Traffic.Entered += vehicle => That(++entered != 1);
            feed.Spawn(1, 2);
            feed.HandleEvent(FakeStream.Frame(0, new Row(1, 0), new Row(2, 10)));
            Throws<Exception>(() => feed.Draw(0, 0));
            feed.Draw(0, 0);
            Equal(2, entered);
        }

        public static void RowsAreMatchedByHandle()
        {
            var feed = new FakeStream();
            var log = new List<string>();
            feed.Traffic.Entered += vehicle => log.Add($"+{vehicle.Name}");
            feed.Traffic.Left += vehicle => log.Add($"-{vehicle.Name}");
            feed.Spawn(1, 2, 3, 4);
            feed.HandleEvent(FakeStream.Frame(0, new Row(1, 0), new Row(2, 100), new Row(3, 200)));
            feed.Draw(0, 1);
            feed.HandleEvent(FakeStream.Frame(0.1, new Row(4, 300), new Row(3, 201), new Row(1, 1)));
            feed.Draw(Tick, 1);
            That(feed.Traffic.Time > 0 && feed.Traffic.Time < 0.1);
            Near(10 * feed.Traffic.Time, feed.Traffic.Find("v1").Position.X, 1e-4);
            Near(200 + 10 * feed.Traffic.Time, feed.Traffic.Find("v3").Position.X, 1e-4);
            That(feed.Traffic.Find("v2") == null && feed.Traffic.Find("v4") == null);
            feed.Draw(1, 0);
            Equal(0.1, feed.Traffic.Time);
            Equal("+v1 +v2 +v3 -v2 +v4", string.Join(" ", log));
        }
    }
}
