using System;

namespace Simserver
{
    /// <summary>
    /// One drag of a keyframe: one solve under way at a time, the newest place wins, and all is one undo.
    /// </summary>
    internal sealed class KeyframeDrag
    {
        // A click that selects a ghost must not move it.
        const float MinMove = 0.3f; // m

        readonly SimClient client;
        readonly PendingRequests requests;
        readonly Action<Applied> applied;
        readonly KeyframeEdit keyframe;
        readonly Float3 grip;
        Float3 position;
        float yaw;
        bool hasMoved, hasApplied, isSolving, isUnsent;

        /// <summary>
        /// <paramref name="grabbedAt"/> is where the pointer's ray meets the height of the ghost's wheels.
        /// </summary>
        public KeyframeDrag(
            SimClient client, PendingRequests requests, Ghost ghost, Float3 grabbedAt, Action<Applied> applied)
        {
            this.client = client;
            this.requests = requests;
            this.applied = applied;
            Id = ghost.Id;
            keyframe = ghost.Keyframe;
            position = ghost.Position;
            yaw = ghost.Yaw;
            grip = position - grabbedAt;
        }

        public long Id { get; }

        public bool IsHeld { get; set; } = true;

        public bool IsOver => !IsHeld && !isSolving;

        /// <summary>True if the ghost moved. It stays where it was while the pointer is off the road.</summary>
        public bool Move(Float3 origin, Float3 direction)
        {
            Roads roads = client.Roads;
            Float3 point;
            float laneYaw;
            if (!IsHeld || roads == null || !roads.Raycast(origin + grip, direction, out point, out laneYaw))
                return false;
            if ((point - position).Length < (hasMoved ? 0.01f : MinMove)) return false;
            position = point;
            if (!float.IsNaN(laneYaw)) yaw = laneYaw;
            hasMoved = isUnsent = true;
            if (!isSolving) Send();
            return true;
        }

        public void Pose(Ghost ghost)
        {
            if (ghost == null || !hasMoved) return;
            ghost.Position = position;
            ghost.Yaw = yaw;
        }

        /// <summary>The ids may now stand for other edits.</summary>
        public void Abandon() => IsHeld = isUnsent = false;

        void Send()
        {
            isUnsent = false;
            isSolving = true;
            var moved = new Replacement { Id = Id, Edit = keyframe.MovedTo(client.Coordinates.ToClick(position)) };
            requests.Run(
                client.ApplyAsync(replace: new[] { moved }, amend: hasApplied),
                result =>
                {
                    hasApplied = true;
                    applied(result);
                },
                () =>
                {
                    isSolving = false;
                    if (isUnsent) Send();
                });
        }
    }
}
