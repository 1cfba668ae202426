using System;
using System.Threading;
using System.Threading.Tasks;
using static Simserver.Checks.Check;

namespace Simserver.Checks
{
    /// <summary>The core against scripted peers, which do what the real server will not.</summary>
    static class Peers
    {
        /// <summary>Prints the state and the problem once there is one.</summary>
        public static void Problem(string endpoint)
        {
            using (var client = new SimClient(endpoint))
            {
                Task<bool> ping = client.PingAsync();
                Until(() => client.Problem != null && client.State != ConnectionState.Connected);
                Console.WriteLine($"{client.State}: {client.Problem}");
                if (client.State == ConnectionState.Refused)
                    Equal(client.Problem, Throws<SimException>(() => Await(ping)).Message);
            }
            That(GC.GetTotalMemory(false) < 50 << 20, "no claim of size was believed");
            Until(() => Serving.ClientThreads() == 0);
        }

        public static void AFieldThatTheServerWouldIgnoreIsRefused(string endpoint)
        {
            using (var client = new SimClient(endpoint, new ClientOptions { Fps = 0 }))
            {
                var key = new KeyframeEdit { Vehicle = "hero", Time = 9, Position = new[] { 1.0, 2.0 } };
                Await(client.ApplyAsync(new[] { key }));
                key.Reverse = true;
                Equal("wrong_version", Throws<SimException>(() => Await(client.ApplyAsync(new[] { key }))).Code);
            }
        }

        public static void ARunningRequestIsCancelled(string endpoint)
        {
            using (var client = new SimClient(endpoint, new ClientOptions { Fps = 0 }))
            using (var cancel = new CancellationTokenSource())
            {
                Task<double> seek = client.SeekAsync(1000, cancel.Token);
                Until(() => client.Progress != null);
                Equal("Seeking", client.Progress.Text);
                cancel.Cancel();
                Throws<OperationCanceledException>(() => Await(seek));
                Equal(null, client.Progress);

                seek = client.SeekAsync(1000);
                Until(() => client.Progress != null);
                client.Dispose();
                That(seek.IsCanceled);
            }
        }

        /// <summary>
        /// Prints the bytes that each of the three threads allocated over 300 frames, and the connections made.
        /// </summary>
        public static void Garbage(string endpoint)
        {
            long read = 0, written = 0, frames = 0, hellos = 0;
            SimClient client = Tap.Client(
                endpoint,
                message =>
                {
                    if (message.Count > 60 && Tap.Is("hello", message)) hellos++;
                    Interlocked.Exchange(ref written, GC.GetAllocatedBytesForCurrentThread());
                },
                message =>
                {
                    Interlocked.Exchange(ref read, GC.GetAllocatedBytesForCurrentThread());
                    if (message.Count > 100000) Interlocked.Increment(ref frames);
                });
            Action<long> drawUntil = frame =>
            {
                for (; Interlocked.Read(ref frames) < frame; Thread.Sleep(2)) client.Update(1 / 120.0);
            };
            // The pool of frames grows to the longest backlog that there has been, so begin with the longest there can be.
            Until(() => Interlocked.Read(ref frames) > 100, elapsed => client.Update(0));
            drawUntil(300);
            long probe = GC.GetAllocatedBytesForCurrentThread();
            GC.KeepAlive(new byte[8]);
            That(GC.GetAllocatedBytesForCurrentThread() > probe, "the counter sees even a small object");

            double start = client.Traffic.Time;
            long drawn = GC.GetAllocatedBytesForCurrentThread(), readBefore = read, writtenBefore = written;
            drawUntil(600);
            drawn = GC.GetAllocatedBytesForCurrentThread() - drawn;
            Console.WriteLine($"{drawn} {read - readBefore} {written - writtenBefore} {hellos}");
            Equal(5000, client.Traffic.Vehicles.Count);
            That(client.Traffic.Time > start + 1, "it played");
            client.Dispose();
        }
    }
}
