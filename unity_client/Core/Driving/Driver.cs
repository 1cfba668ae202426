using System;
using System.Threading;
using System.Threading.Tasks;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>
    /// The control of one vehicle, in the engine's axes. SimClient.Step and SimClient.SendPoses send its pose.
    /// </summary>
    public sealed class Driver
    {
        /// <summary>The most that the server takes, in metres a second.</summary>
        internal const float MaxSpeed = 150;

        readonly Drivers owner;
        readonly Coordinates coordinates;
        volatile string releaseCause;

        internal Driver(Drivers owner, Coordinates coordinates, Control control)
        {
            this.owner = owner;
            this.coordinates = coordinates;
            Pose = control.Pose;
            StartTime = control.Time;
            Position = Pose.Z == null
                ? coordinates.ToEngine(Pose.X, Pose.Y)
                : coordinates.ToEngine(Pose.X, Pose.Y, Pose.Z.Value);
            Yaw = Coordinates.Yaw((float)Pose.Heading);
        }

        public string Name => Pose.Name;

        /// <summary>The simulation's time when control was taken.</summary>
        public double StartTime { get; }

        /// <summary>The centre of the body, at road height. At first it is where the vehicle was.</summary>
        public Float3 Position { get; private set; }

        /// <summary>Degrees clockwise from north.</summary>
        public float Yaw { get; private set; }

        /// <summary>Metres a second, negative backwards.</summary>
        public float Speed => (float)Pose.Speed;

        public bool IsDriving => releaseCause == null;

        /// <summary>Null while driving; then asked, silent, disconnected or gone.</summary>
        public string ReleaseCause
        {
            get { return releaseCause; }
            internal set { releaseCause = value; }
        }

        internal Pose Pose { get; }

        /// <summary>Sets the pose to send next. Without useHeight, the vehicle is at the height of the road.</summary>
        /// <exception cref="ArgumentException">A number is not finite.</exception>
        public void Move(Float3 position, float yaw, float speed, bool useHeight = false)
        {
            double sum = (double)position.X + position.Y + position.Z + yaw + speed;
            if (double.IsNaN(sum) || double.IsInfinity(sum))
                throw new ArgumentException($"The pose of '{Name}' has a number that is not finite.");
            Position = position;
            Yaw = yaw;
            coordinates.Write(position, yaw, useHeight, Pose);
            Pose.Speed = speed;
        }

        /// <summary>Hands the vehicle back to the traffic. The drive becomes one TrackEdit.</summary>
        public Task ReleaseAsync(CancellationToken cancel = default) => owner.ReleaseAsync(this, cancel);
    }
}
