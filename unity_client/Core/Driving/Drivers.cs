using System;
using System.Collections.Generic;
using System.Threading;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>
    /// One client's drivers, and the contacts and releases that Update has yet to raise. Thread-safe.
    /// </summary>
    internal sealed class Drivers
    {
        const int MaxNews = 1024; // The oldest go, so a host that stops calling Update costs no memory.

        readonly object gate = new object();
        readonly List<Driver> driving = new List<Driver>();
        readonly Queue<object> news = new Queue<object>();
        readonly Outbox outbox;
        volatile Pose[] poses = Array.Empty<Pose>();

        public Drivers(Outbox outbox)
        {
            this.outbox = outbox;
        }

        public Pose[] Poses => poses;

        public Driver Add(Control control, Coordinates coordinates)
        {
            lock (gate)
            {
                End(control.Pose.Name, "asked");
                var driver = new Driver(this, coordinates, control);
                driving.Add(driver);
                poses = driving.ConvertAll(each => each.Pose).ToArray();
                return driver;
            }
        }

        public Task ReleaseAsync(Driver driver, CancellationToken cancel)
        {
            if (cancel.IsCancellationRequested) return Task.FromCanceled(cancel);
            lock (gate)
            {
                if (!driver.IsDriving) return Task.CompletedTask;
                End(driver.Name, "asked");
            }
            return outbox.Ask(new ReleaseControl { Name = driver.Name }, applied => applied, cancel);
        }

        /// <summary>A name of null ends every drive.</summary>
        public void End(string name, string cause)
        {
            lock (gate)
            {
                for (int i = driving.Count - 1; i >= 0; i--)
                {
                    if (name != null && driving[i].Name != name) continue;
                    driving[i].ReleaseCause = cause;
                    Tell(driving[i]);
                    driving.RemoveAt(i);
                    poses = driving.ConvertAll(each => each.Pose).ToArray();
                }
            }
        }

        /// <summary>Keeps a ContactEvent, or a Driver that has ended.</summary>
        public void Tell(object item)
        {
            lock (gate)
            {
                if (news.Count == MaxNews) news.Dequeue();
                news.Enqueue(item);
            }
        }

        /// <summary>Null if there is none.</summary>
        public object TakeNews()
        {
            lock (gate) return news.Count > 0 ? news.Dequeue() : null;
        }
    }
}
