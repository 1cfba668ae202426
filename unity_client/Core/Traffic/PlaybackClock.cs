using System;

namespace Simserver
{
    /// <summary>
    /// Chooses the time to draw: just far enough behind the newest frame that the next one usually comes
    /// before it is needed. It changes pace to get there, and jumps only when it is far behind.
    /// </summary>
    internal sealed class PlaybackClock
    {
        // All in wall-clock seconds.
        const double FirstGap = 0.04, MaxDelay = 1.5, GapMemory = 4, PaceMemory = 1.5;
        const double Settling = 1, TooFarBehind = 0.3, HostStall = 0.1;

        const double GapsOfDelay = 1.5, MaxPaceChange = 0.1;

        double newest, sinceNewest, longestGap = FirstGap;
        double rate, simulated, waited;
        bool coasting;

        public double Time { get; private set; }

        /// <summary>Wall-clock seconds that the picture should lag.</summary>
        public double Delay => Math.Min(GapsOfDelay * longestGap, MaxDelay);

        /// <summary>
        /// Simulated seconds a second, as measured: a loaded server runs slower than it was asked to.
        /// </summary>
        double Pace => simulated / waited;

        public void Jump(double time)
        {
            Time = newest = time;
            sinceNewest = 0;
            coasting = false;
        }

        /// <summary><paramref name="playingRate"/> is 0 while the server is paused.</summary>
        public void Advance(double elapsed, double newestTime, double playingRate)
        {
            if (playingRate != rate && playingRate > 0)
            {
                waited = PaceMemory / 2;
                simulated = playingRate * waited;
                sinceNewest = 0;
            }
            rate = playingRate;
            if (rate > 0) Follow(elapsed, newestTime);
            else Settle(elapsed, newestTime);
        }

        /// <summary>Runs out the frames left from playing, and from then on shows each one as it comes.</summary>
        void Settle(double elapsed, double newestTime)
        {
            newest = newestTime;
            double next = coasting ? Time + elapsed * Pace : newest;
            if (next >= newest || newest - next > (Delay + TooFarBehind) * Pace) Jump(newest);
            else Time = next;
        }

        void Follow(double elapsed, double newestTime)
        {
            coasting = true;
            sinceNewest += elapsed;
            longestGap *= Math.Exp(-elapsed / GapMemory);
            if (newestTime > newest)
            {
                // While the host stalls it grants no credit, so that gap says nothing about the stream.
                longestGap =
                    Math.Max(longestGap, Math.Min(sinceNewest - Math.Max(0, elapsed - HostStall), MaxDelay));
                if (sinceNewest < MaxDelay && elapsed < 2 * HostStall) MeasurePace(newestTime - newest);
                newest = newestTime;
                sinceNewest = 0;
            }
            double step = elapsed * Pace;
            double behind = newest + (sinceNewest - Delay) * Pace - (Time + step);
            double correction = behind * (1 - Math.Exp(-elapsed / Settling)), most = MaxPaceChange * step;
            step += behind > TooFarBehind * Pace ? behind : Math.Max(-most, Math.Min(correction, most));
            Time = Math.Min(Time + step, newest);
        }

        void MeasurePace(double advance)
        {
            double kept = Math.Exp(-sinceNewest / PaceMemory);
            // Frames come no faster than asked for; a larger advance makes up for one that was late.
            simulated = simulated * kept + Math.Min(advance, (sinceNewest + Delay) * rate);
            waited = waited * kept + sinceNewest;
        }
    }
}
