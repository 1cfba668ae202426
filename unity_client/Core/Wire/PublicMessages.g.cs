// Generated from protocol/schema.json by tools/generate_csharp.py: edit those, not this.
using System;

namespace Simserver
{
    /// <summary>What a vehicle looks like. Draw an unknown kind as a car.</summary>
    public enum VehicleKind
    {
        Car,
        Van,
        Lorry,
        Bus,
        Motorcycle,
        Bicycle,
    }

    /// <summary>What a person looks like. Draw an unknown kind as an adult.</summary>
    public enum PersonKind
    {
        Adult,
        Child,
    }

    /// <summary>A vehicle placed by hand, exactly there.</summary>
    public sealed partial class VehicleEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Id { get; set; }

        /// <summary>The centre of the body. x and y, and z to choose between a bridge and the road
        /// below.</summary>
        public double[] Position { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Depart { get; set; }

        /// <summary>Metres a second.</summary>
        public double Speed { get; set; }

        /// <summary>Metres a second.</summary>
        public double? DesiredSpeed { get; set; }

        public double? Length { get; set; }

        public double? Width { get; set; }

        /// <summary>Edge ids.</summary>
        public string[] Route { get; set; }

        public VehicleKind Type { get; set; } = VehicleKind.Car;

        /// <summary>If false, it keeps its route and speed whatever is ahead. Since 1.1.</summary>
        public bool Reacts { get; set; } = true;

        /// <summary>With none it lies along its lane. Since 1.1. Radians anticlockwise from +x.</summary>
        public double? Heading { get; set; }

        /// <summary>It may stand anywhere. Since 1.1.</summary>
        public bool OffRoad { get; set; }
    }

    /// <summary>A person placed by hand, who stands exactly there until directed. Since 1.1.</summary>
    public sealed partial class PersonEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Id { get; set; }

        /// <summary>On the roads or off them. x and y, and z to choose between a bridge and the road
        /// below.</summary>
        public double[] Position { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Depart { get; set; }

        public PersonKind Type { get; set; } = PersonKind.Adult;

        /// <summary>Metres a second at which they like to walk. At 0, a path waits for a speed.</summary>
        public double? Speed { get; set; }

        /// <summary>With none they face the nearest road. Radians anticlockwise from +x.</summary>
        public double? Heading { get; set; }
    }

    /// <summary>Takes a vehicle off the road, or a person out of the scene.</summary>
    public sealed partial class RemovalEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Time { get; set; }
    }

    /// <summary>Way-points for a vehicle to drive through.</summary>
    public sealed partial class PathEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>x and y, and z to choose between a bridge and the road below.</summary>
        public double[][] Points { get; set; }

        /// <summary>Nothing changes before this time. Seconds, on SUMO's absolute clock.</summary>
        public double? Start { get; set; }
    }

    /// <summary>This vehicle, at this spot, at this time.</summary>
    public sealed partial class KeyframeEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Time { get; set; }

        /// <summary>The centre of the body. x and y, and z to choose between a bridge and the road
        /// below.</summary>
        public double[] Position { get; set; }

        /// <summary>Metres a second.</summary>
        public double? Speed { get; set; }

        /// <summary>Seconds to stand there.</summary>
        public double Hold { get; set; }

        /// <summary>Nothing changes before this time. Seconds, on SUMO's absolute clock.</summary>
        public double? Start { get; set; }

        /// <summary>May break a traffic rule when no lawful drive meets it.</summary>
        public bool BreakRules { get; set; } = true;

        /// <summary>May have other vehicles make way.</summary>
        public bool MoveOthers { get; set; } = true;

        /// <summary>One of: default, paper.</summary>
        public string Method { get; set; } = "default";

        /// <summary>position is then [ahead, left] of that one then, and heading is relative too. Since 1.1.
        /// The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID or
        /// person:ID.</summary>
        public string RelativeTo { get; set; }

        /// <summary>Met within 2 degrees. Since 1.1. Radians anticlockwise from +x.</summary>
        public double? Heading { get; set; }

        /// <summary>It may back up on the way. Since 1.1.</summary>
        public bool Reverse { get; set; }

        /// <summary>It may leave the lanes. Since 1.1.</summary>
        public bool OffRoad { get; set; }

        /// <summary>It may touch that one. Since 1.1. The id of a vehicle, edge or signal. Since 1.1 a
        /// person's serves for a vehicle's, as ID or person:ID.</summary>
        public string Contact { get; set; }
    }

    /// <summary>A vehicle's desired speed from a time on.</summary>
    public sealed partial class SpeedEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Time { get; set; }

        /// <summary>Metres a second.</summary>
        public double Speed { get; set; }
    }

    /// <summary>Holds a traffic light in one state for a period.</summary>
    public sealed partial class SignalOverrideEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Signal { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Start { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double End { get; set; }

        /// <summary>SUMO's letters: one for all links, or one a link.</summary>
        public string State { get; set; }
    }

    /// <summary>The first moment at which a vehicle is this near another. Give gap or time_to_collision.
    /// Since 1.1.</summary>
    public sealed partial class ActionTrigger
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Other { get; set; }

        /// <summary>Metres between the two bodies.</summary>
        public double? Gap { get; set; }

        /// <summary>Seconds.</summary>
        public double? TimeToCollision { get; set; }
    }

    /// <summary>Something that a vehicle does, at a time or on a trigger. Since 1.1.</summary>
    public sealed partial class ActionEdit : Edit
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>One of: speed, lane_change, follow, overtake, meet, lights.</summary>
        public string Do { get; set; }

        /// <summary>When it starts; with `when`, the earliest that it may. Seconds, on SUMO's absolute
        /// clock.</summary>
        public double? Time { get; set; }

        /// <summary>It starts when this holds.</summary>
        public ActionTrigger When { get; set; }

        /// <summary>Of speed: the one to reach and hold. Of meet: the one at the point. Metres a
        /// second.</summary>
        public double? Speed { get; set; }

        /// <summary>Of speed: m/s², up or down.</summary>
        public double? Rate { get; set; }

        /// <summary>Of lane_change: 1 is one to the left.</summary>
        public int? Lanes { get; set; }

        /// <summary>Of lane_change: seconds.</summary>
        public double? Duration { get; set; }

        /// <summary>Of follow, overtake and meet. The id of a vehicle, edge or signal. Since 1.1 a person's
        /// serves for a vehicle's, as ID or person:ID.</summary>
        public string Other { get; set; }

        /// <summary>Of follow: metres between bumpers, along the way driven.</summary>
        public double? Gap { get; set; }

        /// <summary>Of follow: when it ends. Seconds, on SUMO's absolute clock.</summary>
        public double? Until { get; set; }

        /// <summary>Of meet: where the centre of the vehicle is to be. x and y, and z to choose between a
        /// bridge and the road below.</summary>
        public double[] Position { get; set; }

        /// <summary>Of meet: where the other is then. x and y, and z to choose between a bridge and the road
        /// below.</summary>
        public double[] OtherPosition { get; set; }

        /// <summary>It may touch that one. The id of a vehicle, edge or signal. Since 1.1 a person's serves
        /// for a vehicle's, as ID or person:ID.</summary>
        public string Contact { get; set; }

        /// <summary>Of lights, as are the next three. Null leaves one as it is.</summary>
        public bool? Hazard { get; set; }

        /// <summary>auto leaves them to the driver. One of: left, right, off, auto.</summary>
        public string Indicators { get; set; }

        /// <summary>On or off.</summary>
        public bool? Headlights { get; set; }

        /// <summary>On or off.</summary>
        public bool? Beacon { get; set; }
    }

    /// <summary>Recorded motion, followed exactly: a CSV file, or a live drive. Since 1.1.</summary>
    public sealed partial class TrackEdit : Edit
    {
        /// <summary>One that the scenario lacks is added. Null is every id of the file. The id of a vehicle,
        /// edge or signal. Since 1.1 a person's serves for a vehicle's, as ID or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>Columns time, x, y; optional id, z, heading, speed. A path on the server, relative to its
        /// root folder or absolute within it.</summary>
        public string File { get; set; }

        /// <summary>The id to take from a file of several, if it is not the vehicle's. The id of a vehicle,
        /// edge or signal. Since 1.1 a person's serves for a vehicle's, as ID or person:ID.</summary>
        public string Id { get; set; }

        /// <summary>Motion before this time is left out. Seconds, on SUMO's absolute clock.</summary>
        public double? Start { get; set; }

        /// <summary>Motion after this time is left out. Seconds, on SUMO's absolute clock.</summary>
        public double? End { get; set; }

        /// <summary>Seconds added to the file's times.</summary>
        public double Shift { get; set; }

        /// <summary>Null is release, but remove for an id whose rows end before the file's. One of: release,
        /// stay, remove.</summary>
        public string Ending { get; set; }

        /// <summary>Metres of noise in the file's positions. Null is estimated.</summary>
        public double? Smoothing { get; set; }

        /// <summary>No plan knows its future, as none knew the driver's.</summary>
        public bool Live { get; set; }

        /// <summary>Of a vehicle that it adds.</summary>
        public VehicleKind Type { get; set; } = VehicleKind.Car;

        /// <summary>In place of file: motion that the server holds, such as a live drive. The id of a
        /// vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID or
        /// person:ID.</summary>
        internal string Recording { get; set; }

        /// <summary>In place of file: a CSV file's contents. The server stores a recording for each
        /// id.</summary>
        public string Text { get; set; }
    }

    /// <summary>A keyframe of the shot's camera. It changes no motion. Since 1.1.</summary>
    public sealed partial class CameraEdit : Edit
    {
        /// <summary>One of: fixed, tracking, chase, driver.</summary>
        public string Type { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Time { get; set; }

        /// <summary>The vehicle or person that it follows. A fixed camera has none. The id of a vehicle, edge
        /// or signal. Since 1.1 a person's serves for a vehicle's, as ID or person:ID.</summary>
        public string Subject { get; set; }

        /// <summary>Of fixed and tracking: x, y, z. Of the others: ahead, left and up from the subject, or
        /// null. x and y, and z to choose between a bridge and the road below.</summary>
        public double[] Position { get; set; }

        /// <summary>What it looks at. Of fixed: x, y, z. Of the others: ahead, left and up from the subject,
        /// or null. x and y, and z to choose between a bridge and the road below.</summary>
        public double[] Target { get; set; }

        /// <summary>Millimetres of focal length, for a picture 36 mm wide.</summary>
        public double Lens { get; set; } = 35.0;

        /// <summary>If false, the camera moves here from its keyframe before.</summary>
        public bool Cut { get; set; } = true;
    }

    /// <summary>The look of one vehicle, a vtype, a type, or else all vehicles. It changes no motion.
    /// Since 1.1.</summary>
    public sealed partial class ModelEdit : Edit
    {
        /// <summary>A .glb. Null leaves the model as it is. A path on the server, relative to its root folder
        /// or absolute within it.</summary>
        public string File { get; set; }

        /// <summary>One vehicle. The id of a vehicle, edge or signal. Since 1.1 a person's serves for a
        /// vehicle's, as ID or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>The id of a vType or vTypeDistribution in SUMO's files. The id of a vehicle, edge or
        /// signal. Since 1.1 a person's serves for a vehicle's, as ID or person:ID.</summary>
        public string Vtype { get; set; }

        /// <summary>A VehicleKind. One of: car, van, lorry, bus, motorcycle, bicycle.</summary>
        public string Type { get; set; }

        /// <summary>The file's axis that the nose points along. Null is +z, or +x if the model is longer that
        /// way. One of: +z, -z, +x, -x.</summary>
        public string Forward { get; set; }

        /// <summary>It fills the vehicle's length, width and height. If false it keeps its shape, and has the
        /// length.</summary>
        public bool Stretch { get; set; } = true;

        /// <summary>How far the body pitches and rolls in 3D exports: 1 is as a saloon car's.</summary>
        public double? Sway { get; set; }
    }

    /// <summary>One change to the scenario.</summary>
    public abstract partial class Edit
    {
        internal Edit() { }
    }

    /// <summary>What became of a keyframe or an action in the live simulation.</summary>
    public sealed partial class Verdict
    {
        internal Verdict() { }

        public string Vehicle { get; internal set; }

        /// <summary>Of an action: when it started, or else the earliest that it might have.</summary>
        public double Time { get; internal set; }

        /// <summary>Met is within 0.05 m, and 0.1 m/s where a speed is given. One of: met, missed.</summary>
        public string Status { get; internal set; }

        /// <summary>Metres; null if the vehicle is not on the road then.</summary>
        public double? Error { get; internal set; }

        /// <summary>Why a keyframe or an action was missed. One of: too_far, too_sharp, too_soon_to_stop,
        /// blocked, no_route, not_on_road, conflict, forbidden, not_converged, over_budget, needs_reverse,
        /// needs_off_road, not_triggered.</summary>
        public string Reason { get; internal set; }

        /// <summary>The reason as a sentence.</summary>
        public string Message { get; internal set; }

        /// <summary>The nearest time that would work.</summary>
        public double? SuggestedTime { get; internal set; }

        /// <summary>A traffic rule that a keyframe may break. One of: speed_limit, red_light,
        /// priority.</summary>
        public string[] RulesBroken { get; internal set; } = Array.Empty<string>();

        /// <summary>The vehicles that made way.</summary>
        public string[] Moved { get; internal set; } = Array.Empty<string>();

        /// <summary>Of an action that started: when it was done, or the two met. Since 1.1.</summary>
        public double? End { get; internal set; }

        /// <summary>Of a relative keyframe: where its mark came to lie. Since 1.1. x and y, and z to choose
        /// between a bridge and the road below.</summary>
        public double[] Position { get; internal set; }
    }

    /// <summary>An edit in force.</summary>
    public sealed partial class EditEntry
    {
        internal EditEntry() { }

        /// <summary>Kept through replace, undo and redo, until the scenario is loaded again. Names a request
        /// or an edit.</summary>
        public long Id { get; internal set; }

        public Edit Edit { get; internal set; }

        /// <summary>Only a keyframe or an action has one.</summary>
        public Verdict Verdict { get; internal set; }

        /// <summary>A miss whose suggested time has not been looked for yet. Since 1.1.</summary>
        public bool SuggestionPending { get; internal set; }

        /// <summary>Of a track: its first and last time. Since 1.1.</summary>
        public double[] Span { get; internal set; }

        /// <summary>It places or directs a person. Since 1.1.</summary>
        public bool Person { get; internal set; }
    }

    /// <summary>Puts a new edit in the place of an old one.</summary>
    public sealed partial class Replacement
    {
        /// <summary>Names a request or an edit.</summary>
        public long Id { get; set; }

        public Edit Edit { get; set; }
    }

    /// <summary>The outcome of apply, undo or redo.</summary>
    public sealed partial class Applied
    {
        internal Applied() { }

        public int Revision { get; internal set; }

        /// <summary>All the edits now in force.</summary>
        public EditEntry[] Edits { get; internal set; }

        /// <summary>Of the added edits, in the order given. Names a request or an edit.</summary>
        public long[] Ids { get; internal set; } = Array.Empty<long>();

        /// <summary>Keyframes and actions that were met before and are missed now. Names a request or an
        /// edit.</summary>
        public long[] Broken { get; internal set; } = Array.Empty<long>();

        public string[] Warnings { get; internal set; } = Array.Empty<string>();
    }

    /// <summary>A traffic light's share of a frame's signal letters.</summary>
    public sealed partial class SignalInfo
    {
        internal SignalInfo() { }

        public string Id { get; internal set; }

        /// <summary>The index of its first letter.</summary>
        public int First { get; internal set; }

        public int Count { get; internal set; }
    }

    /// <summary>What is constant about the loaded scenario.</summary>
    public sealed partial class SceneInfo
    {
        internal SceneInfo() { }

        public string Name { get; internal set; }

        /// <summary>Add this to every position that travels in a binary column.</summary>
        public double[] Origin { get; internal set; }

        /// <summary>Least x and y, then greatest x and y, in network coordinates.</summary>
        public double[] Bounds { get; internal set; }

        /// <summary>Seconds a tick.</summary>
        public double Step { get; internal set; }

        public double Begin { get; internal set; }

        /// <summary>Null if the scenario states no end.</summary>
        public double? End { get; internal set; }

        public bool Lefthand { get; internal set; }

        public SignalInfo[] Signals { get; internal set; } = Array.Empty<SignalInfo>();

        /// <summary>What was skipped in the files, and edits recovered after a crash.</summary>
        public string[] Warnings { get; internal set; } = Array.Empty<string>();

        /// <summary>The notice that the map's licence asks you to show with it. Since 1.1.</summary>
        public string Credit { get; internal set; }
    }

    /// <summary>Where the timeline stands.</summary>
    public sealed partial class Status
    {
        internal Status() { }

        public double Time { get; internal set; }

        public bool Playing { get; internal set; }

        /// <summary>Simulated seconds a second.</summary>
        public double Rate { get; internal set; }

        public int Revision { get; internal set; }

        public bool CanUndo { get; internal set; }

        public bool CanRedo { get; internal set; }

        /// <summary>The edits differ from the scenario file's.</summary>
        public bool Unsaved { get; internal set; }

        /// <summary>Start and end.</summary>
        public double[] Loop { get; internal set; }

        /// <summary>The file that save writes when given none.</summary>
        public string Path { get; internal set; }

        /// <summary>The vehicles that clients have taken control of. Since 1.1.</summary>
        public string[] Driven { get; internal set; } = Array.Empty<string>();
    }

    /// <summary>One vehicle's motion: a row for each sampled time at which it is on the road.</summary>
    public sealed partial class Trajectory
    {
        internal Trajectory() { }

        public string Vehicle { get; internal set; }

        public double[] Time { get; internal set; }

        /// <summary>Relative to the scene origin, as are y and z.</summary>
        public float[] X { get; internal set; }

        public float[] Y { get; internal set; }

        public float[] Z { get; internal set; }

        public float[] Heading { get; internal set; }

        public float[] Speed { get; internal set; }

        /// <summary>Metres driven since the first row.</summary>
        public float[] Distance { get; internal set; }
    }

    /// <summary>The times at which a vehicle can be at a point. Both are null if it never can.</summary>
    public sealed partial class Reach
    {
        internal Reach() { }

        public double? Earliest { get; internal set; }

        /// <summary>Null beside an earliest time means no limit.</summary>
        public double? Latest { get; internal set; }
    }

    /// <summary>The drive to a keyframe on an empty road. It is no verdict: traffic may still prevent
    /// it.</summary>
    public sealed partial class Preview
    {
        internal Preview() { }

        /// <summary>Out of reach, it has the steady speed that would be needed. It has no rows if no lane
        /// leads there.</summary>
        public Trajectory Trajectory { get; internal set; }

        /// <summary>Whether the keyframe is within reach on an empty road.</summary>
        public bool Reachable { get; internal set; }

        /// <summary>A bound on the keyframe's time, on this way there. Null if no time would do.</summary>
        public double? Earliest { get; internal set; }

        /// <summary>Null beside an earliest time means no limit.</summary>
        public double? Latest { get; internal set; }
    }

    /// <summary>A stretch of a vehicle's way that is taken for one unbroken period.</summary>
    public sealed partial class Obstacle
    {
        internal Obstacle() { }

        public string Name { get; internal set; }

        /// <summary>One of: vehicle, signal.</summary>
        public string Kind { get; internal set; }

        public double[] Time { get; internal set; }

        /// <summary>One a time, on the distance axis of the trajectory with the same start.</summary>
        public double[] Near { get; internal set; }

        public double[] Far { get; internal set; }
    }

    /// <summary>Two bodies began to touch as time ran on. Since 1.1.</summary>
    public sealed partial class ContactEvent
    {
        internal ContactEvent() { }

        public double Time { get; internal set; }

        public string[] Ids { get; internal set; }

        /// <summary>Metres a second.</summary>
        public double ClosingSpeed { get; internal set; }
    }

    /// <summary>The shot's camera at one time. It never rolls. Since 1.1.</summary>
    public sealed partial class CameraView
    {
        internal CameraView() { }

        public double Time { get; internal set; }

        /// <summary>x and y, and z to choose between a bridge and the road below.</summary>
        public double[] Position { get; internal set; }

        /// <summary>The point in the middle of the picture. x and y, and z to choose between a bridge and the
        /// road below.</summary>
        public double[] Target { get; internal set; }

        /// <summary>As a Camera's.</summary>
        public double Lens { get; internal set; }

        /// <summary>The number of cuts so far. Interpolate only between views that share it.</summary>
        public int Shot { get; internal set; }
    }

    /// <summary>What load can open.</summary>
    public sealed partial class ScenarioList
    {
        internal ScenarioList() { }

        public string[] Bundled { get; internal set; }

        /// <summary>Relative to the root folder.</summary>
        public string[] Files { get; internal set; }

        /// <summary>The CSV files there, for a Track. Since 1.1.</summary>
        internal string[] Tracks { get; set; } = Array.Empty<string>();

        /// <summary>The .glb files there, for a Model. Since 1.1.</summary>
        internal string[] Models { get; set; } = Array.Empty<string>();
    }

    /// <summary>A long request is under way.</summary>
    public sealed partial class RequestProgress
    {
        internal RequestProgress() { }

        /// <summary>Names a request or an edit.</summary>
        public long Id { get; internal set; }

        public double Fraction { get; internal set; }

        public string Text { get; internal set; }
    }
}
