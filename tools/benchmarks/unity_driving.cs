// Run by unity_driving.py, compiled together with the core.
using System;
using System.Diagnostics;
using System.Globalization;
using System.Linq;
using System.Threading;
using Simserver;

static class Benchmark
{
    const int Fps = 60, WarmUp = 120;
    const double Patience = 600; // s; the server may have kernels to compile

    static double Now => (double)Stopwatch.GetTimestamp() / Stopwatch.Frequency;

    /// <summary>Takes the endpoint, the start and length of each drive in seconds, and the ways. Prints a row a way.</summary>
    static void Main(string[] arguments)
    {
        CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
        double start = double.Parse(arguments[1]), seconds = double.Parse(arguments[2]);
        foreach (string way in arguments.Skip(3))
        {
            using (var client = new SimClient(arguments[0], new ClientOptions { Fps = way == "Real time" ? Fps : 0 }))
                Run(client, way, start, WarmUp + (int)(seconds * Fps));
        }
    }

    static void Run(SimClient client, string way, double start, int frames)
    {
        client.PauseAsync().Wait();
        client.SeekAsync(client.Info.Begin + start).Wait();
        SpinWait.SpinUntil(() => client.Roads != null);
        client.Update(0);
        Trajectory path = way.StartsWith("Baseline") ? null : LongDrive(client, (double)frames / Fps);
        Float3[] points = path?.ToPoints();
        Driver driver = path == null ? null : client.TakeControlAsync(path.Vehicle, Patience).Result;
        if (way == "Real time") client.PlayAsync().Wait();

        var trips = new double[frames - WarmUp];
        double due = Now, began = 0, simulated = 0;
        long garbage = 0;
        int late = 0;
        for (int frame = 0; frame < frames; frame++)
        {
            if (frame == WarmUp) (due, began, simulated) = (Now, Now, client.Traffic.Time);
            Thread.Sleep(Math.Max(0, (int)(1000 * (due - Now))));
            due += 1.0 / Fps;
            if (driver != null)
            {
                // Once its path has ended it stands.
                int row = Math.Min(frame + 1, points.Length - 1);
                driver.Move(points[row], Coordinates.Yaw(path.Heading[row]), row > frame ? path.Speed[row] : 0);
            }
            long allocated = GC.GetAllocatedBytesForCurrentThread();
            double sent = Now;
            bool answered = way == "Baseline: ping" ? client.PingAsync().Wait(Timeout.Infinite)
                : way == "Real time" ? client.SendPoses() && client.AwaitPoses(Patience)
                : client.Step(1.0 / Fps, Patience);
            if (!answered) throw new InvalidOperationException($"the drive ended: {driver?.ReleaseCause}");
            double trip = Now - sent;
            allocated = GC.GetAllocatedBytesForCurrentThread() - allocated;
            client.Update(1.0 / Fps);
            if (frame < WarmUp) continue;
            trips[frame - WarmUp] = 1000 * trip;
            garbage += allocated;
            if (Now > due) late++;
        }
        double rate = trips.Length / (Now - began), pace = (client.Traffic.Time - simulated) / (Now - began);
        Array.Sort(trips);
        Console.WriteLine(
            $"| {way} | {client.Traffic.Vehicles.Count} | {trips[trips.Length / 2]:0.00} | " +
            $"{trips[trips.Length * 99 / 100]:0.00} | {trips.Last():0.0} | {late} of {trips.Length} | " +
            $"{rate:0.00} | {pace:0.000} | {garbage / trips.Length} |");
        if (driver == null) return;
        client.PauseAsync().Wait();
        driver.ReleaseAsync().Wait();
        client.UndoAsync().Wait();
    }

    /// <summary>
    /// The longest undirected drive of a few of the newest vehicles, to be driven again pose by pose.
    /// </summary>
    static Trajectory LongDrive(SimClient client, double seconds)
    {
        double now = client.Traffic.Time;
        return client.Traffic.Vehicles.Reverse().Take(3)
            .Select(vehicle => client.GetTrajectoryAsync(vehicle.Name, now, now + seconds, Fps).Result)
            .OrderBy(path => path.Distance.Last())
            .Last();
    }
}
