// Run by unity.py, compiled together with the core.
using System;
using System.Diagnostics;
using System.IO;
using System.Linq;
using Simserver;
using Simserver.Wire;

static class Benchmark
{
    const int WarmUp = 300, Rounds = 2000;

    /// <summary>
    /// Takes the files of a spawned event and a frame. Prints median microseconds, and bytes allocated.
    /// </summary>
    static void Main(string[] files)
    {
        var stateCache = new StateCache(new Outbox(), 60);
        var traffic = new Traffic();
        var reader = new PackReader();
        Action<byte[]> hear = message =>
        {
            reader.Reset(new ArraySegment<byte>(message)).PeekTag("type");
            stateCache.HandleEvent(reader);
        };
        hear(File.ReadAllBytes(files[0]));
        byte[] frame = File.ReadAllBytes(files[1]);
        var numbers = new float[frame.Length / 4];
        Buffer.BlockCopy(frame, 0, numbers, 0, 4 * numbers.Length);

        long[] baseline = new long[Rounds], decoding = new long[Rounds], drawing = new long[Rounds],
            both = new long[Rounds];
        long garbage = 0;
        int between = 0;
        for (int round = -WarmUp; round < Rounds; round++)
        {
            if (round == 0) garbage = GC.GetAllocatedBytesForCurrentThread();
            // The frame ends with its time.
            long time = BitConverter.DoubleToInt64Bits((round + WarmUp) / 60.0);
            for (int i = 1; i <= 8; i++, time >>= 8) frame[frame.Length - i] = (byte)time;

            long start = Stopwatch.GetTimestamp();
            for (int i = 0; i < numbers.Length; i++) numbers[i] = 0.5f * i;
            long looped = Stopwatch.GetTimestamp();
            hear(frame);
            long decoded = Stopwatch.GetTimestamp();
            traffic.Advance(stateCache.Frames, 1 / 60.0, 1);
            long drawn = Stopwatch.GetTimestamp();
            if (round < 0) continue;
            baseline[round] = looped - start;
            decoding[round] = decoded - looped;
            drawing[round] = drawn - decoded;
            both[round] = drawn - looped;
            if (traffic.Time > stateCache.Frames[0].Time) between++;
        }
        garbage = GC.GetAllocatedBytesForCurrentThread() - garbage;
        if (between < Rounds * 0.9) throw new InvalidOperationException("it was not interpolating");
        var medians = new[] { baseline, decoding, drawing, both }.Select(
            t => t.OrderBy(x => x).ElementAt(Rounds / 2) * 1000000 / Stopwatch.Frequency);
        Console.WriteLine($"{traffic.Vehicles.Count} {string.Join(" ", medians)} {garbage}");
    }
}
