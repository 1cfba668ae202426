using System;
using System.Threading;
using System.Threading.Tasks;

namespace Simserver
{
    /// <summary>
    /// One drag of a keyframe: previews while it is held, in which the newest place wins, and then one solve.
    /// </summary>
    internal sealed class KeyframeDrag
    {
        // A click that selects a ghost must not move it.
        const float MinMove = 0.3f; // m

        readonly SimClient client;
        readonly PendingRequests requests;
        readonly Action<Preview> previewed;
        readonly CancellationTokenSource solving = new CancellationTokenSource();
        readonly KeyframeEdit keyframe;
        readonly Float3 grip;
        readonly bool mayLeaveRoad, followsLanes;
        Float3 position;
        float yaw;
        bool isPreviewing, isUnsent;

        /// <summary>
        /// <paramref name="grabbedAt"/> is where the pointer's ray meets the height of the ghost's wheels.
        /// </summary>
        public KeyframeDrag(
            SimClient client, PendingRequests requests, Ghost ghost, Float3 grabbedAt, Action<Preview> previewed)
        {
            this.client = client;
            this.requests = requests;
            this.previewed = previewed;
            Id = ghost.Id;
            keyframe = ghost.Keyframe;
            mayLeaveRoad = keyframe.OffRoad || ghost.IsPerson;
            followsLanes = keyframe.Heading == null && !ghost.IsPerson;
            position = ghost.Position;
            yaw = ghost.Yaw;
            grip = position - grabbedAt;
        }

        public long Id { get; }

        public bool IsHeld { get; private set; } = true;

        public bool HasMoved { get; private set; }

        KeyframeEdit Moved => keyframe.MovedTo(client.Coordinates.ToClick(position));

        /// <summary>True if the ghost moved. Off the road it stays where it was, unless it may go there.</summary>
        public bool Move(Float3 origin, Float3 direction)
        {
            Roads roads = client.Roads;
            Float3 point;
            float laneYaw;
            if (!IsHeld || roads == null) return false;
            if (!roads.Raycast(origin + grip, direction, out point, out laneYaw))
            {
                if (!mayLeaveRoad || !Rays.ToLevel(origin + grip, direction, position.Y, out point)) return false;
                laneYaw = float.NaN;
            }
            if ((point - position).Length < (HasMoved ? 0.01f : MinMove)) return false;
            position = point;
            if (!float.IsNaN(laneYaw) && followsLanes) yaw = laneYaw;
            HasMoved = isUnsent = true;
            if (!isPreviewing) AskForPreview();
            return true;
        }

        public void Pose(Ghost ghost)
        {
            if (ghost == null || !HasMoved) return;
            ghost.Position = position;
            ghost.Yaw = yaw;
            ghost.Verdict = null;
        }

        /// <summary>Lets go, and solves the keyframe where it is. Null if it has not moved.</summary>
        public Task<Applied> Release()
        {
            IsHeld = isUnsent = false;
            if (!HasMoved) return null;
            var moved = new Replacement { Id = Id, Edit = Moved };
            return client.ApplyAsync(suggest: false, replace: new[] { moved }, cancel: solving.Token);
        }

        /// <summary>A newer drag of the keyframe has taken over, or the ids may now stand for other edits.</summary>
        public void Abandon()
        {
            IsHeld = isUnsent = false;
            solving.Cancel();
        }

        void AskForPreview()
        {
            isUnsent = false;
            isPreviewing = true;
            requests.Run(
                client.GetPreviewAsync(Moved, Id, solving.Token),
                preview =>
                {
                    if (!solving.IsCancellationRequested) previewed(preview);
                },
                () =>
                {
                    isPreviewing = false;
                    if (isUnsent) AskForPreview();
                });
        }
    }
}
