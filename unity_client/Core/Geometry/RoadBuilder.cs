using System;
using System.Collections.Generic;
using System.Linq;
using Simserver.Wire;

namespace Simserver
{
    /// <summary>Turns the server's scene into meshes.</summary>
    internal sealed class RoadBuilder
    {
        // All in metres. Surfaces that overlap lie at different heights, or they would flicker.
        const float TileSize = 500;
        const float PaintHeight = 0.025f, SpecialLaneHeight = 0.01f, FootwayHeight = -0.02f, RailHeight = -0.04f;
        const float CornerHeight = 0.015f;
        const float Dash = 3, DashGap = 6, ZebraStripe = 0.5f, GiveWayDash = 0.5f, GiveWayGap = 0.3f;

        // Leaves room for one more shape below the 65,535 that 16-bit indices reach.
        const int FullMesh = 60000;

        readonly Dictionary<long, MeshBuilder> tiles = new Dictionary<long, MeshBuilder>();
        readonly List<KeyValuePair<Surface, MeshBuilder>> all = new List<KeyValuePair<Surface, MeshBuilder>>();

        public static Roads Build(Scene scene)
        {
            var builder = new RoadBuilder();
            foreach (LaneSurface lane in scene.Lanes) builder.Lane(lane);
            foreach (JunctionSurface junction in scene.Junctions) builder.Area(junction, Surface.Road, 0);
            foreach (JunctionSurface corner in scene.WalkingAreas) builder.Area(corner, Surface.Footway, CornerHeight);
            foreach (Surrounding solid in scene.Surroundings) builder.Solid(solid);
            foreach (Marking line in scene.Markings)
                builder.Paint(line.Points, line.Width, line.Style == "dashed" ? Dash : float.PositiveInfinity, DashGap);
            foreach (Crossing crossing in scene.Crossings)
                builder.Paint(crossing.Points, crossing.Width, ZebraStripe, ZebraStripe);
            foreach (StopLine line in scene.StopLines)
                builder.Paint(
                    line.Points, line.Width, line.Kind == "yield" ? GiveWayDash : float.PositiveInfinity, GiveWayGap);

            var coordinates = new Coordinates(scene.Info.Origin);
            SignalLamp[] lamps = Array.ConvertAll(scene.SignalHeads, head =>
                new SignalLamp(head.Index, coordinates.ToEngine(head.Position), Coordinates.Yaw((float)head.Heading)));
            var signals = Enumerable.Range(0, lamps.Length).GroupBy(i => scene.SignalHeads[i].Signal, i => lamps[i]);
            foreach (IEnumerable<SignalLamp> signal in signals)
                SignalModel.Gantries(signal, scene.Info.Lefthand, at => builder.Tile(Surface.Metal, at));

            return new Roads(
                builder.all.Where(t => t.Value.VertexCount > 0).Select(t => t.Value.Build(t.Key)).ToArray(), lamps);
        }

        void Lane(LaneSurface lane)
        {
            Surface surface = SurfaceOf(lane.Kind);
            float height = surface == Surface.Road ? 0
                : surface == Surface.Footway ? FootwayHeight
                : surface == Surface.Rail ? RailHeight
                : SpecialLaneHeight;
            Float3[] left = Points(lane.Left, height), right = Points(lane.Right, height);
            if (left.Length != right.Length)
                throw new ProtocolException($"the sides of lane {lane.Id} differ in length");
            for (int i = 1; i < left.Length; i++)
            {
                float yaw = (left[i] - left[i - 1] + right[i] - right[i - 1]).Yaw;
                Tile(surface, left[i]).Quad(left[i - 1], left[i], right[i], right[i - 1], Float3.Up, yaw);
            }
        }

        static Surface SurfaceOf(string kind)
        {
            switch (kind)
            {
                case "road": return Surface.Road;
                case "bus": return Surface.BusLane;
                case "bicycle": return Surface.CycleLane;
                case "rail": return Surface.Rail;
                default: return Surface.Footway;
            }
        }

        void Area(JunctionSurface junction, Surface surface, float height)
        {
            Float3[] outline = Points(junction.Outline, height);
            uint[] corners = junction.Triangles;
            if (corners.Any(index => index >= outline.Length))
                throw new ProtocolException($"a triangle of junction {junction.Id} is outside its outline");
            for (int i = 0; i + 2 < corners.Length; i += 3)
            {
                Tile(surface, outline[0])
                    .Triangle(outline[corners[i]], outline[corners[i + 1]], outline[corners[i + 2]], Float3.Up);
            }
        }

        void Solid(Surrounding solid)
        {
            Float3[] top = Points(solid.Outline, 0), foot = Points(solid.Outline, -(float)solid.Height);
            uint[] corners = solid.Triangles;
            if (corners.Any(index => index >= top.Length) || solid.Rings.Any(end => end > top.Length))
                throw new ProtocolException($"a corner of {solid.Id} is outside its outline");
            Surface surface = solid.Kind == "building" ? Surface.Roof
                : solid.Kind == "park" ? Surface.Park
                : solid.Kind == "water" ? Surface.Water
                : Surface.Ground;
            for (int i = 0; i + 2 < corners.Length; i += 3)
                Tile(surface, top[0]).Triangle(top[corners[i]], top[corners[i + 1]], top[corners[i + 2]], Float3.Up);
            if (!(solid.Height > 0)) return;
            uint first = 0;
            foreach (uint end in solid.Rings)
            {
                // The solid lies to the left of every ring.
                for (uint i = first, j = end - 1; i < end; j = i++)
                    Tile(Surface.Wall, top[0]).Quad(top[j], top[i], foot[i], foot[j], (top[i] - top[j]).Rightward);
                first = end;
            }
        }

        /// <summary>Dashes run on round the corners. A solid line is one endless dash.</summary>
        void Paint(float[] line, double width, float dash, float gap)
        {
            Float3[] points = Points(line, PaintHeight);
            double travelled = 0, dashStart = 0;
            for (int i = 1; i < points.Length; i++)
            {
                Float3 from = points[i - 1], step = points[i] - from, side = step.Rightward * (float)(width / 2);
                double length = step.Length, end = travelled + length;
                if (!(length > 0 && length < float.PositiveInfinity)) continue;
                for (; dashStart < end; dashStart += dash + gap)
                {
                    Float3 a = from + step * (float)(Math.Max(0, dashStart - travelled) / length);
                    Float3 b = from + step * (float)Math.Min(1, (dashStart + dash - travelled) / length);
                    Tile(Surface.Marking, a).Quad(a - side, b - side, b + side, a + side, Float3.Up);
                    if (dashStart + dash > end) break;
                }
                travelled = end;
            }
        }

        MeshBuilder Tile(Surface surface, Float3 at)
        {
            // Far-off tiles may share a key, which costs only some culling.
            long place = (long)Math.Round(at.X / TileSize) * 1000003 + (long)Math.Round(at.Z / TileSize);
            long key = place * 256 + (long)surface;
            MeshBuilder tile;
            if (tiles.TryGetValue(key, out tile) && tile.VertexCount < FullMesh) return tile;
            tiles[key] = tile = new MeshBuilder();
            all.Add(new KeyValuePair<Surface, MeshBuilder>(surface, tile));
            return tile;
        }

        static Float3[] Points(float[] triples, float height)
        {
            var points = new Float3[triples.Length / 3];
            for (int i = 0; i < points.Length; i++)
                points[i] = Coordinates.FromOffset(triples[3 * i], triples[3 * i + 1], triples[3 * i + 2] + height);
            return points;
        }
    }
}
