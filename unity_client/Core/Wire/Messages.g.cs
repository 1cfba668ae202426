// Generated from protocol/schema.json by tools/generate_csharp.py: edit those, not this.
using System;

namespace Simserver.Wire
{
    /// <summary>A place on the Earth, in degrees of WGS 84. `locate` turns it into a Position. Since
    /// 1.1.</summary>
    internal sealed partial class LonLat
    {
        public double Lon { get; set; }

        public double Lat { get; set; }

        /// <summary>As in a Position: it is not converted. Metres in the network's own coordinates.</summary>
        public double? Z { get; set; }
    }

    /// <summary>Where a driven vehicle is. Since 1.1.</summary>
    internal sealed partial class Pose
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Name { get; set; }

        /// <summary>The centre of the body. Metres in the network's own coordinates.</summary>
        public double X { get; set; }

        /// <summary>Metres in the network's own coordinates.</summary>
        public double Y { get; set; }

        /// <summary>Radians anticlockwise from +x; any number of turns.</summary>
        public double Heading { get; set; }

        /// <summary>Metres a second; negative backwards.</summary>
        public double Speed { get; set; }

        /// <summary>Null is the height of the road. Metres in the network's own coordinates.</summary>
        public double? Z { get; set; }
    }

    /// <summary>The answer to take_control. Since 1.1.</summary>
    internal sealed partial class Control
    {
        public double Time { get; set; }

        /// <summary>Where the vehicle is then: drive on from here.</summary>
        public Pose Pose { get; set; }
    }

    /// <summary>The edits in force.</summary>
    internal sealed partial class EditList
    {
        /// <summary>Grows with every apply, undo and redo.</summary>
        public int Revision { get; set; }

        public EditEntry[] Edits { get; set; }
    }

    /// <summary>A strip: the nth points of left and right face each other, in driving order.</summary>
    internal sealed partial class LaneSurface
    {
        public string Id { get; set; }

        public string Edge { get; set; }

        /// <summary>One of: road, bus, bicycle, footway, rail, other.</summary>
        public string Kind { get; set; }

        /// <summary>The limit, in m/s.</summary>
        public double Speed { get; set; }

        /// <summary>x, y, z triples relative to the scene origin.</summary>
        public float[] Left { get; set; }

        /// <summary>x, y, z triples relative to the scene origin.</summary>
        public float[] Right { get; set; }
    }

    /// <summary>The paved area of a junction.</summary>
    internal sealed partial class JunctionSurface
    {
        public string Id { get; set; }

        /// <summary>The first point is not repeated. x, y, z triples relative to the scene origin.</summary>
        public float[] Outline { get; set; }

        /// <summary>Index triples into outline, anticlockwise from above.</summary>
        public uint[] Triangles { get; set; }
    }

    /// <summary>A painted line.</summary>
    internal sealed partial class Marking
    {
        /// <summary>x, y, z triples relative to the scene origin.</summary>
        public float[] Points { get; set; }

        public double Width { get; set; }

        /// <summary>The client cuts the dashes: 3 m on and 6 m off look right. One of: solid,
        /// dashed.</summary>
        public string Style { get; set; }
    }

    /// <summary>A pedestrian crossing.</summary>
    internal sealed partial class Crossing
    {
        /// <summary>Its centre line, from kerb to kerb. x, y, z triples relative to the scene
        /// origin.</summary>
        public float[] Points { get; set; }

        public double Width { get; set; }
    }

    /// <summary>A line across the end of a lane.</summary>
    internal sealed partial class StopLine
    {
        /// <summary>Its left end, then its right. x, y, z triples relative to the scene origin.</summary>
        public float[] Points { get; set; }

        public double Width { get; set; }

        /// <summary>One of: signal, stop, yield.</summary>
        public string Kind { get; set; }
    }

    /// <summary>One light, for one movement.</summary>
    internal sealed partial class SignalHead
    {
        public string Signal { get; set; }

        /// <summary>Into a frame's signal letters.</summary>
        public int Index { get; set; }

        /// <summary>On the stop line at road height, in network coordinates.</summary>
        public double[] Position { get; set; }

        /// <summary>Of the traffic that it controls; the lamps face the other way.</summary>
        public double Heading { get; set; }

        /// <summary>SUMO's: s, l, r, L, R, or t for a U-turn.</summary>
        public string Direction { get; set; }
    }

    /// <summary>A level surface beside the roads, with walls that go down from its edges. Since
    /// 1.1.</summary>
    internal sealed partial class Surrounding
    {
        /// <summary>The pieces of a building that a road has cut share one.</summary>
        public string Id { get; set; }

        /// <summary>ground raises the land to the streets, where some roads run below them. One of: building,
        /// park, water, ground.</summary>
        public string Kind { get; set; }

        /// <summary>At the top: the outer ring, anticlockwise, then each hole, clockwise. x, y, z triples
        /// relative to the scene origin.</summary>
        public float[] Outline { get; set; }

        /// <summary>The index after each ring's last point. No first point is repeated.</summary>
        public uint[] Rings { get; set; }

        /// <summary>Index triples into outline, anticlockwise from above.</summary>
        public uint[] Triangles { get; set; }

        /// <summary>Metres from the top down to the ground; 0 for a park or water.</summary>
        public double Height { get; set; }
    }

    /// <summary>The roads, ready to draw.</summary>
    internal sealed partial class Scene
    {
        public SceneInfo Info { get; set; }

        public LaneSurface[] Lanes { get; set; }

        public JunctionSurface[] Junctions { get; set; }

        public Marking[] Markings { get; set; }

        public Crossing[] Crossings { get; set; }

        public StopLine[] StopLines { get; set; }

        public SignalHead[] SignalHeads { get; set; }

        /// <summary>Since 1.1.</summary>
        public Surrounding[] Surroundings { get; set; } = Array.Empty<Surrounding>();

        /// <summary>Street corners: footway, to be drawn over the junctions. Since 1.1.</summary>
        public JunctionSurface[] WalkingAreas { get; set; } = Array.Empty<JunctionSurface>();
    }

    /// <summary>The outcome of suggest_time.</summary>
    internal sealed partial class Suggestion
    {
        /// <summary>The nearest time that would work. Null if none was found, or the keyframe is
        /// met.</summary>
        public double? Time { get; set; }
    }

    /// <summary>The outcome of locate.</summary>
    internal sealed partial class Located
    {
        /// <summary>One for each place, in the order given. x and y, and z to choose between a bridge and the
        /// road below.</summary>
        public double[][] Positions { get; set; }
    }

    /// <summary>What stands in a vehicle's way, for a plot of distance against time.</summary>
    internal sealed partial class ObstacleList
    {
        public Obstacle[] Obstacles { get; set; }
    }

    /// <summary>The answer to get_contacts. Since 1.1.</summary>
    internal sealed partial class ContactList
    {
        public ContactEvent[] Contacts { get; set; }
    }

    /// <summary>The answer to get_views. Since 1.1.</summary>
    internal sealed partial class ViewList
    {
        public CameraView[] Views { get; set; }
    }

    /// <summary>The answer to get_model. Since 1.1.</summary>
    internal sealed partial class ModelFile
    {
        /// <summary>The .glb, or nothing if the edit has no file.</summary>
        public byte[] Data { get; set; }

        /// <summary>Those of its vtype, if it has one.</summary>
        public string[] Vehicles { get; set; }
    }

    /// <summary>A file that the server wrote.</summary>
    internal sealed partial class Written
    {
        public string Path { get; set; }
    }

    /// <summary>What the server refuses to go beyond.</summary>
    internal sealed partial class Limits
    {
        public int MessageBytes { get; set; }

        public int Nesting { get; set; }

        public int Clients { get; set; }

        /// <summary>Unanswered requests a client.</summary>
        public int Pending { get; set; }

        public int Credit { get; set; }

        /// <summary>A path.</summary>
        public int WayPoints { get; set; }

        /// <summary>A scenario, keyframes included.</summary>
        public int Edits { get; set; }

        /// <summary>How long after the scenario's begin any time in a request may be.</summary>
        public double SeekSeconds { get; set; }

        /// <summary>Rows a trajectory.</summary>
        public int Samples { get; set; }
    }

    /// <summary>The answer to hello.</summary>
    internal sealed partial class Welcome
    {
        /// <summary>Major and minor version.</summary>
        public int[] Protocol { get; set; }

        /// <summary>Differs after every restart.</summary>
        public string Server { get; set; }

        public string Software { get; set; }

        public string[] Capabilities { get; set; }

        /// <summary>Seconds between heartbeats.</summary>
        public double Heartbeat { get; set; }

        public Limits Limits { get; set; }

        public SceneInfo Info { get; set; }

        public Status Status { get; set; }
    }

    /// <summary>The answer to ping.</summary>
    internal sealed partial class Pong
    {
        public string Server { get; set; }

        /// <summary>A request is being worked on.</summary>
        public bool Busy { get; set; }
    }

    /// <summary>An answer with nothing to tell.</summary>
    internal sealed partial class Done
    {
    }

    /// <summary>The answer to cancel.</summary>
    internal sealed partial class CancelResult
    {
        /// <summary>The request was waiting or running. Its own answer says whether it stopped in
        /// time.</summary>
        public bool Found { get; set; }
    }

    /// <summary>Opens the conversation, or starts it afresh.</summary>
    internal sealed partial class Hello : Request<Welcome>
    {
        /// <summary>Major and minor version.</summary>
        public int[] Protocol { get; set; }

        /// <summary>Random, and kept across reconnections, so that a retried request is applied
        /// once.</summary>
        public string Client { get; set; }

        /// <summary>Shown to other clients.</summary>
        public string Name { get; set; } = "";

        public string Token { get; set; }

        public string[] Capabilities { get; set; } = Array.Empty<string>();

        public override Welcome ReadResult(PackReader r) => Codec.ReadWelcome(r);
    }

    /// <summary>Answered at once, even during a long request.</summary>
    internal sealed partial class Ping : Request<Pong>
    {
        public override Pong ReadResult(PackReader r) => Codec.ReadPong(r);
    }

    /// <summary>Frees this client's place.</summary>
    internal sealed partial class Goodbye : Request<Done>
    {
        public override Done ReadResult(PackReader r) => Codec.ReadDone(r);
    }

    /// <summary>Stops one of this client's requests.</summary>
    internal sealed partial class Cancel : Request<CancelResult>
    {
        /// <summary>Names a request or an edit.</summary>
        public long Request { get; set; }

        public override CancelResult ReadResult(PackReader r) => Codec.ReadCancelResult(r);
    }

    /// <summary>Asks for the roads.</summary>
    internal sealed partial class GetScene : Request<Scene>
    {
        public override Scene ReadResult(PackReader r) => Codec.ReadScene(r);
    }

    /// <summary>Asks where the timeline stands.</summary>
    internal sealed partial class GetStatus : Request<Status>
    {
        public override Status ReadResult(PackReader r) => Codec.ReadStatus(r);
    }

    /// <summary>Asks for the frame at the current time.</summary>
    internal sealed partial class GetFrame : Request<PackedFrame>
    {
        public override PackedFrame ReadResult(PackReader r) => Codec.ReadPackedFrame(r);
    }

    /// <summary>Pauses, and moves on.</summary>
    internal sealed partial class Step : Request<PackedFrame>
    {
        /// <summary>Null goes to the next tick.</summary>
        public double? Seconds { get; set; }

        /// <summary>Of the vehicles that this client drives, at the end of the step. Since 1.1.</summary>
        public Pose[] Poses { get; set; } = Array.Empty<Pose>();

        /// <summary>The reply holds only the vehicles within these metres of a pose. Since 1.1.</summary>
        public double? Radius { get; set; }

        public override bool ChangesState => true;

        public override PackedFrame ReadResult(PackReader r) => Codec.ReadPackedFrame(r);
    }

    /// <summary>Claims a vehicle that is on the road, to send its poses. Since 1.1.</summary>
    internal sealed partial class TakeControl : Request<Control>
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Name { get; set; }

        /// <summary>Seconds with no pose after which it is released.</summary>
        public double Timeout { get; set; } = 1.0;

        public override Control ReadResult(PackReader r) => Codec.ReadControl(r);
    }

    /// <summary>Gives poses while time runs, and asks for the frame. Since 1.1.</summary>
    internal sealed partial class Drive : Request<PackedFrame>
    {
        public Pose[] Poses { get; set; }

        /// <summary>Of the poses. Null is the moment at which they arrive. Seconds, on SUMO's absolute
        /// clock.</summary>
        public double? Time { get; set; }

        /// <summary>The reply holds only the vehicles within these metres of a pose. Since 1.1.</summary>
        public double? Radius { get; set; }

        public override PackedFrame ReadResult(PackReader r) => Codec.ReadPackedFrame(r);
    }

    /// <summary>Ends a drive, which becomes one track edit. Since 1.1.</summary>
    internal sealed partial class ReleaseControl : Request<Applied>
    {
        /// <summary>Null is all that this client drives. The id of a vehicle, edge or signal. Since 1.1 a
        /// person's serves for a vehicle's, as ID or person:ID.</summary>
        public string Name { get; set; }

        public override bool ChangesState => true;

        public override Applied ReadResult(PackReader r) => Codec.ReadApplied(r);
    }

    /// <summary>Goes to a time, forwards or back. Between ticks, the frame is interpolated.</summary>
    internal sealed partial class Seek : Request<PackedFrame>
    {
        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Time { get; set; }

        public override bool ChangesState => true;

        public override PackedFrame ReadResult(PackReader r) => Codec.ReadPackedFrame(r);
    }

    /// <summary>Lets time run.</summary>
    internal sealed partial class Play : Request<Status>
    {
        /// <summary>Simulated seconds a second.</summary>
        public double Rate { get; set; } = 1.0;

        /// <summary>Start and end.</summary>
        public double[] Loop { get; set; }

        public override bool ChangesState => true;

        public override Status ReadResult(PackReader r) => Codec.ReadStatus(r);
    }

    /// <summary>Stops time.</summary>
    internal sealed partial class Pause : Request<Status>
    {
        public override bool ChangesState => true;

        public override Status ReadResult(PackReader r) => Codec.ReadStatus(r);
    }

    /// <summary>Starts this client's stream of frames, or changes it.</summary>
    internal sealed partial class Subscribe : Request<Done>
    {
        /// <summary>At most, by the wall clock. Frames a second.</summary>
        public double Fps { get; set; } = 60.0;

        /// <summary>Least x and y, then greatest x and y. Streamed frames hold only the vehicles
        /// inside.</summary>
        public double[] Region { get; set; }

        /// <summary>Replaces the credit left.</summary>
        public int Credit { get; set; } = 2;

        public override Done ReadResult(PackReader r) => Codec.ReadDone(r);
    }

    /// <summary>Ends the stream.</summary>
    internal sealed partial class Unsubscribe : Request<Done>
    {
        public override Done ReadResult(PackReader r) => Codec.ReadDone(r);
    }

    /// <summary>Allows more frames. Answered only if it is at fault.</summary>
    internal sealed partial class Credit : Request
    {
        public int Frames { get; set; } = 1;
    }

    /// <summary>Changes the edits: all or nothing, one solve, one undo.</summary>
    internal sealed partial class Apply : Request<Applied>
    {
        public Edit[] Add { get; set; } = Array.Empty<Edit>();

        public Replacement[] Replace { get; set; } = Array.Empty<Replacement>();

        /// <summary>Names a request or an edit.</summary>
        public long[] Remove { get; set; } = Array.Empty<long>();

        /// <summary>Joins the last undo step, as the moves of one drag do.</summary>
        public bool Amend { get; set; }

        /// <summary>Finds the suggested time of every miss before replying. Since 1.1.</summary>
        public bool Suggest { get; set; } = true;

        public override bool ChangesState => true;

        public override Applied ReadResult(PackReader r) => Codec.ReadApplied(r);
    }

    /// <summary>Asks for the edits and their verdicts.</summary>
    internal sealed partial class GetEdits : Request<EditList>
    {
        /// <summary>Finds the suggested time of every miss before replying. Since 1.1.</summary>
        public bool Suggest { get; set; } = true;

        public override EditList ReadResult(PackReader r) => Codec.ReadEditList(r);
    }

    /// <summary>Takes back the last apply, whoever made it.</summary>
    internal sealed partial class Undo : Request<Applied>
    {
        /// <summary>Leaves nothing to redo.</summary>
        public bool Forget { get; set; }

        /// <summary>Finds the suggested time of every miss before replying. Since 1.1.</summary>
        public bool Suggest { get; set; } = true;

        public override bool ChangesState => true;

        public override Applied ReadResult(PackReader r) => Codec.ReadApplied(r);
    }

    /// <summary>Takes back the last undo.</summary>
    internal sealed partial class Redo : Request<Applied>
    {
        /// <summary>Finds the suggested time of every miss before replying. Since 1.1.</summary>
        public bool Suggest { get; set; } = true;

        public override bool ChangesState => true;

        public override Applied ReadResult(PackReader r) => Codec.ReadApplied(r);
    }

    /// <summary>Asks for one vehicle's motion.</summary>
    internal sealed partial class GetTrajectory : Request<Trajectory>
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Start { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double End { get; set; }

        /// <summary>Frames a second.</summary>
        public double Fps { get; set; } = 10.0;

        /// <summary>As it drives with no edit but the vehicles placed by hand.</summary>
        public bool Original { get; set; }

        public override Trajectory ReadResult(PackReader r) => Codec.ReadTrajectory(r);
    }

    /// <summary>Asks when a vehicle can be at a point.</summary>
    internal sealed partial class GetReach : Request<Reach>
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>x and y, and z to choose between a bridge and the road below.</summary>
        public double[] Position { get; set; }

        /// <summary>Nothing changes before this time. Seconds, on SUMO's absolute clock.</summary>
        public double? Start { get; set; }

        public override Reach ReadResult(PackReader r) => Codec.ReadReach(r);
    }

    /// <summary>Asks for the drive to a keyframe on an empty road. Since 1.1.</summary>
    internal sealed partial class GetPreview : Request<Preview>
    {
        public KeyframeEdit Keyframe { get; set; }

        /// <summary>The keyframe whose place it would take. Names a request or an edit.</summary>
        public long? Replace { get; set; }

        public override Preview ReadResult(PackReader r) => Codec.ReadPreview(r);
    }

    /// <summary>Asks for a missed keyframe's suggested time. Since 1.1.</summary>
    internal sealed partial class SuggestTime : Request<Suggestion>
    {
        /// <summary>The keyframe. Names a request or an edit.</summary>
        public long Edit { get; set; }

        public override Suggestion ReadResult(PackReader r) => Codec.ReadSuggestion(r);
    }

    /// <summary>Asks where places on the Earth lie in the network's coordinates. Since 1.1.</summary>
    internal sealed partial class Locate : Request<Located>
    {
        public LonLat[] Places { get; set; }

        public override Located ReadResult(PackReader r) => Codec.ReadLocated(r);
    }

    /// <summary>Asks what stands in a vehicle's way.</summary>
    internal sealed partial class GetObstacles : Request<ObstacleList>
    {
        /// <summary>The id of a vehicle, edge or signal. Since 1.1 a person's serves for a vehicle's, as ID
        /// or person:ID.</summary>
        public string Vehicle { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Start { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double End { get; set; }

        public override ObstacleList ReadResult(PackReader r) => Codec.ReadObstacleList(r);
    }

    /// <summary>Asks for the touches of vehicles that are driven, recorded or told to crash. Since
    /// 1.1.</summary>
    internal sealed partial class GetContacts : Request<ContactList>
    {
        /// <summary>Null is the end of a run. Seconds, on SUMO's absolute clock.</summary>
        public double? End { get; set; }

        public override ContactList ReadResult(PackReader r) => Codec.ReadContactList(r);
    }

    /// <summary>Asks where the shot's camera is, as an export of that range has it. Since 1.1.</summary>
    internal sealed partial class GetViews : Request<ViewList>
    {
        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double Start { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double End { get; set; }

        /// <summary>Frames a second.</summary>
        public double Fps { get; set; } = 30.0;

        public override ViewList ReadResult(PackReader r) => Codec.ReadViewList(r);
    }

    /// <summary>Asks for what a client needs to draw a Model edit. Since 1.1.</summary>
    internal sealed partial class GetModel : Request<ModelFile>
    {
        /// <summary>Names a request or an edit.</summary>
        public long Edit { get; set; }

        public override ModelFile ReadResult(PackReader r) => Codec.ReadModelFile(r);
    }

    /// <summary>Writes the scenario file.</summary>
    internal sealed partial class Save : Request<Written>
    {
        /// <summary>Null is the status's path. A path on the server, relative to its root folder or absolute
        /// within it.</summary>
        public string Path { get; set; }

        public override bool ChangesState => true;

        public override Written ReadResult(PackReader r) => Codec.ReadWritten(r);
    }

    /// <summary>Opens another scenario for every client, paused at its beginning.</summary>
    internal sealed partial class Load : Request<SceneInfo>
    {
        /// <summary>A bundled name, or a .toml, .sumocfg, .net.xml, .xodr or .osm file. A path on the server,
        /// relative to its root folder or absolute within it.</summary>
        public string Scenario { get; set; }

        public override bool ChangesState => true;

        public override SceneInfo ReadResult(PackReader r) => Codec.ReadSceneInfo(r);
    }

    /// <summary>Writes the motion in the format of the file's extension.</summary>
    internal sealed partial class Export : Request<Written>
    {
        /// <summary>A path on the server, relative to its root folder or absolute within it.</summary>
        public string Path { get; set; }

        /// <summary>Frames a second.</summary>
        public double Fps { get; set; } = 30.0;

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double? Start { get; set; }

        /// <summary>Seconds, on SUMO's absolute clock.</summary>
        public double? End { get; set; }

        /// <summary>Null is all.</summary>
        public string[] Vehicles { get; set; }

        public override bool ChangesState => true;

        public override Written ReadResult(PackReader r) => Codec.ReadWritten(r);
    }

    /// <summary>Asks what load can open.</summary>
    internal sealed partial class ListScenarios : Request<ScenarioList>
    {
        public override ScenarioList ReadResult(PackReader r) => Codec.ReadScenarioList(r);
    }

    /// <summary>Every message from a client.</summary>
    internal abstract partial class Request
    {
        internal Request() { }
    }

    /// <summary>A request succeeded.</summary>
    internal sealed partial class Reply
    {
        /// <summary>Names a request or an edit.</summary>
        public long Id { get; set; }

        /// <summary>Of the type that the request's x-result names.</summary>
        public ArraySegment<byte> Result { get; set; }
    }

    /// <summary>A request failed, and changed nothing.</summary>
    internal sealed partial class Error
    {
        /// <summary>0 if the request's could not be read. Names a request or an edit.</summary>
        public long Id { get; set; }

        /// <summary>Stable. Treat an unknown code as internal. One of: bad_message, unknown_request,
        /// no_handshake, wrong_version, unauthorized, bad_input, unknown_vehicle, unknown_edit, off_road,
        /// limit, outside_root, file_error, nothing_to_undo, busy, cancelled, control, stale_pose,
        /// internal.</summary>
        public string Code { get; set; }

        /// <summary>For people; not stable.</summary>
        public string Message { get; set; }
    }

    /// <summary>The people on foot at one time, a row each in every column.</summary>
    internal sealed partial class PackedPersons
    {
        public int Count { get; set; }

        /// <summary>Introduced by an earlier persons_spawned event.</summary>
        public ArraySegment<byte> Handle { get; set; }

        /// <summary>On the ground between the feet, relative to the scene origin, as are y and z.</summary>
        public ArraySegment<byte> X { get; set; }

        public ArraySegment<byte> Y { get; set; }

        public ArraySegment<byte> Z { get; set; }

        /// <summary>Where the body faces: radians anticlockwise from +x.</summary>
        public ArraySegment<byte> Heading { get; set; }

        public ArraySegment<byte> Speed { get; set; }

        /// <summary>From 0 to 1 over one stride: the left heel strikes at 0 and the right at 0.5.</summary>
        public ArraySegment<byte> GaitPhase { get; set; }

        /// <summary>Metres that one cycle of the gait now covers.</summary>
        public ArraySegment<byte> Stride { get; set; }
    }

    /// <summary>The vehicles at one time, a row each in every column.</summary>
    internal sealed partial class PackedFrame
    {
        public double Time { get; set; }

        public int Count { get; set; }

        /// <summary>Introduced by an earlier spawned event.</summary>
        public ArraySegment<byte> Handle { get; set; }

        /// <summary>The centre of the body at road height, relative to the scene origin, as are y and
        /// z.</summary>
        public ArraySegment<byte> X { get; set; }

        public ArraySegment<byte> Y { get; set; }

        public ArraySegment<byte> Z { get; set; }

        /// <summary>Radians anticlockwise from +x.</summary>
        public ArraySegment<byte> Heading { get; set; }

        /// <summary>Radians, nose up.</summary>
        public ArraySegment<byte> Pitch { get; set; }

        public ArraySegment<byte> Speed { get; set; }

        public ArraySegment<byte> Acceleration { get; set; }

        /// <summary>Radians of the front wheels, to the left.</summary>
        public ArraySegment<byte> Steering { get; set; }

        /// <summary>1 brake, 2 left, 4 right, 8 parked. 1.1: 16 reverse, 32 hazard, 64 headlights, 128
        /// beacon.</summary>
        public ArraySegment<byte> Flags { get; set; }

        /// <summary>SUMO's state letters in ASCII, one a link; not one a vehicle.</summary>
        public ArraySegment<byte> Signals { get; set; }

        /// <summary>Since 1.1. Left out when nobody is on foot.</summary>
        public PackedPersons Persons { get; set; }
    }

    /// <summary>Vehicles on the road in the next frame that were not in the last, a row each.</summary>
    internal sealed partial class Spawned
    {
        public double Time { get; set; }

        /// <summary>Stands for the same name and body until the next loaded event or hello.</summary>
        public ArraySegment<byte> Handle { get; set; }

        public string[] Name { get; set; }

        public VehicleKind[] Kind { get; set; }

        public ArraySegment<byte> Length { get; set; }

        public ArraySegment<byte> Width { get; set; }

        public ArraySegment<byte> Height { get; set; }

        /// <summary>0xAARRGGBB, or 0 where the scenario gives none.</summary>
        public ArraySegment<byte> Color { get; set; }
    }

    /// <summary>Vehicles on the road in the last frame that are not in the next.</summary>
    internal sealed partial class Arrived
    {
        public double Time { get; set; }

        public ArraySegment<byte> Handle { get; set; }
    }

    /// <summary>Since 1.1. People on foot in the next frame who were not in the last, a row
    /// each.</summary>
    internal sealed partial class PersonsSpawned
    {
        public double Time { get; set; }

        /// <summary>As a vehicle's, and never that of a vehicle.</summary>
        public ArraySegment<byte> Handle { get; set; }

        public string[] Name { get; set; }

        public PersonKind[] Kind { get; set; }

        /// <summary>From chest to back.</summary>
        public ArraySegment<byte> Length { get; set; }

        public ArraySegment<byte> Width { get; set; }

        public ArraySegment<byte> Height { get; set; }

        /// <summary>0xAARRGGBB, or 0 where the scenario gives none.</summary>
        public ArraySegment<byte> Color { get; set; }
    }

    /// <summary>Since 1.1. People in the last frame who are not in the next: they have arrived, or
    /// boarded.</summary>
    internal sealed partial class PersonsArrived
    {
        public double Time { get; set; }

        public ArraySegment<byte> Handle { get; set; }
    }

    /// <summary>Some client changed the edits.</summary>
    internal sealed partial class Edited
    {
        public int Revision { get; set; }

        /// <summary>That client's name.</summary>
        public string By { get; set; }

        public EditEntry[] Edits { get; set; }
    }

    /// <summary>The next frame does not follow from the last: do not interpolate between them.</summary>
    internal sealed partial class Jumped
    {
        public double Time { get; set; }

        /// <summary>One of: seek, loop, edit.</summary>
        public string Cause { get; set; }
    }

    /// <summary>Nobody drives a vehicle any longer. Since 1.1.</summary>
    internal sealed partial class Released
    {
        public double Time { get; set; }

        public string Name { get; set; }

        /// <summary>One of: asked, silent, disconnected, gone.</summary>
        public string Cause { get; set; }
    }

    /// <summary>Something in the status changed, other than the time.</summary>
    internal sealed partial class StatusChanged
    {
        public Status Status { get; set; }
    }

    /// <summary>Another scenario is open: forget the scene, the edits and every handle.</summary>
    internal sealed partial class Loaded
    {
        public SceneInfo Info { get; set; }
    }

    /// <summary>The server is alive.</summary>
    internal sealed partial class Heartbeat
    {
        public string Server { get; set; }

        public bool Busy { get; set; }
    }
}
