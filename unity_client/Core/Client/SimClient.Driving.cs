using System;
using System.Threading;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    // Step and SendPoses belong to the thread that calls Update. They allocate nothing.
    public sealed partial class SimClient
    {
        readonly Step step = new Step();

        // The stream brings the traffic, so the reply need hold nobody else.
        readonly Drive drive = new Drive { Radius = 0.001 };
        RepeatedCall stepping, driving;

        /// <summary>Raised by Update when two bodies have begun to touch as time ran on.</summary>
        public event Action<ContactEvent> Contact;

        /// <summary>Raised by Update when one of this client's drivers has lost or given up control.</summary>
        public event Action<Driver> Released;

        /// <summary>
        /// Claims a vehicle that is on the road. The server releases it after timeout seconds with no pose.
        /// </summary>
        public Task<Driver> TakeControlAsync(string vehicle, double timeout = 1, CancellationToken cancel = default) =>
            outbox.Ask(
                new TakeControl { Name = vehicle, Timeout = timeout },
                control => stateCache.Drivers.Add(control, Coordinates),
                cancel);

        /// <summary>
        /// Lock-step: moves time on, with each driver at its pose at the end, and blocks until the next Update can
        /// show that frame. False with no connection, or after the timeout; the next call then waits for that step.
        /// </summary>
        /// <exception cref="SimException">The server refused the step.</exception>
        public bool Step(double seconds, double timeoutSeconds = 10)
        {
            if (State != ConnectionState.Connected) return false;
            stepping = stepping ?? new RepeatedCall(step, stateCache.ShowReply);
            if (stepping.IsPending) return stepping.Wait(timeoutSeconds);
            stepping.Wait(0);
            step.Seconds = seconds;
            step.Poses = stateCache.Drivers.Poses;
            stepping.Send(outbox);
            return stepping.Wait(timeoutSeconds);
        }

        /// <summary>
        /// Real time: sends each driver's pose as of now, and returns at once. While the last are unanswered it
        /// sends nothing and gives false, so poses never queue.
        /// </summary>
        /// <exception cref="SimException">The server refused the poses of an earlier call.</exception>
        public bool SendPoses()
        {
            driving = driving ?? new RepeatedCall(drive, null);
            if (driving.IsPending) return false;
            drive.Poses = stateCache.Drivers.Poses;
            if (drive.Poses.Length == 0 || State != ConnectionState.Connected)
            {
                driving.Cancel(); // An error about a drive that is over is of no use.
                return false;
            }
            driving.Wait(0);
            driving.Send(outbox);
            return true;
        }

        /// <summary>Whether the poses that were sent last are answered in time.</summary>
        internal bool AwaitPoses(double timeoutSeconds) => driving.Wait(timeoutSeconds);

        internal bool HasDrivers => stateCache.Drivers.Poses.Length > 0;

        void RaiseDrivingEvents()
        {
            if (State != ConnectionState.Connected) stateCache.Drivers.End(null, "disconnected");
            for (object item; (item = stateCache.Drivers.TakeNews()) != null;)
            {
                if (item is Driver) Released?.Invoke((Driver)item);
                else Contact?.Invoke((ContactEvent)item);
            }
        }
    }
}
