// Generated from protocol/schema.json by tools/generate_csharp.py: edit those, not this.
using System;

namespace Simserver.Wire
{
    internal static partial class Codec
    {
        public const int Major = 1, Minor = 1;

        public static LonLat ReadLonLat(PackReader r)
        {
            var v = new LonLat();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("lon")) { v.Lon = r.Double(); seen |= 1 << 0; }
                else if (r.Is("lat")) { v.Lat = r.Double(); seen |= 1 << 1; }
                else if (r.Is("z")) v.Z = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            Require(seen, 2, "LonLat", "lon lat");
            return v;
        }

        public static void Write(PackWriter w, LonLat v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("lon"); w.Double(v.Lon);
            w.Key("lat"); w.Double(v.Lat);
            w.Key("z"); w.Double(v.Z);
        }

        public static VehicleKind ReadVehicleKind(PackReader r)
        {
            r.Word();
            if (r.Is("van")) return VehicleKind.Van;
            if (r.Is("lorry")) return VehicleKind.Lorry;
            if (r.Is("bus")) return VehicleKind.Bus;
            if (r.Is("motorcycle")) return VehicleKind.Motorcycle;
            if (r.Is("bicycle")) return VehicleKind.Bicycle;
            return VehicleKind.Car;
        }

        public static void Write(PackWriter w, VehicleKind v)
        {
            switch (v)
            {
                case VehicleKind.Car: w.String("car"); break;
                case VehicleKind.Van: w.String("van"); break;
                case VehicleKind.Lorry: w.String("lorry"); break;
                case VehicleKind.Bus: w.String("bus"); break;
                case VehicleKind.Motorcycle: w.String("motorcycle"); break;
                case VehicleKind.Bicycle: w.String("bicycle"); break;
                default: w.Nil(); break;
            }
        }

        public static PersonKind ReadPersonKind(PackReader r)
        {
            r.Word();
            if (r.Is("child")) return PersonKind.Child;
            return PersonKind.Adult;
        }

        public static void Write(PackWriter w, PersonKind v)
        {
            switch (v)
            {
                case PersonKind.Adult: w.String("adult"); break;
                case PersonKind.Child: w.String("child"); break;
                default: w.Nil(); break;
            }
        }

        public static VehicleEdit ReadVehicleEdit(PackReader r)
        {
            var v = new VehicleEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.String(); seen |= 1 << 0; }
                else if (r.Is("position")) { v.Position = r.Array(2, r0 => r0.Double()); seen |= 1 << 1; }
                else if (r.Is("depart")) v.Depart = r.Double();
                else if (r.Is("speed")) v.Speed = r.Double();
                else if (r.Is("desired_speed")) v.DesiredSpeed = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("length")) v.Length = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("width")) v.Width = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("route")) v.Route = r.TryNil() ? default(string[]) : r.Array(1, r0 => r0.String());
                else if (r.Is("type")) v.Type = ReadVehicleKind(r);
                else if (r.Is("reacts")) v.Reacts = r.Boolean();
                else if (r.Is("heading")) v.Heading = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("off_road")) v.OffRoad = r.Boolean();
                else r.Skip();
            }
            Require(seen, 2, "Vehicle", "id position");
            return v;
        }

        public static void Write(PackWriter w, VehicleEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(13);
            w.Key("kind").String("vehicle");
            w.Key("id"); w.String(v.Id);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("depart"); w.Double(v.Depart);
            w.Key("speed"); w.Double(v.Speed);
            w.Key("desired_speed"); w.Double(v.DesiredSpeed);
            w.Key("length"); w.Double(v.Length);
            w.Key("width"); w.Double(v.Width);
            w.Key("route"); w.Array(v.Route, (w0, x0) => w0.String(x0));
            w.Key("type"); Write(w, v.Type);
            w.Key("reacts"); w.Boolean(v.Reacts);
            w.Key("heading"); w.Double(v.Heading);
            w.Key("off_road"); w.Boolean(v.OffRoad);
        }

        public static PersonEdit ReadPersonEdit(PackReader r)
        {
            var v = new PersonEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.String(); seen |= 1 << 0; }
                else if (r.Is("position")) { v.Position = r.Array(2, r0 => r0.Double()); seen |= 1 << 1; }
                else if (r.Is("depart")) v.Depart = r.Double();
                else if (r.Is("type")) v.Type = ReadPersonKind(r);
                else if (r.Is("speed")) v.Speed = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("heading")) v.Heading = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            Require(seen, 2, "Person", "id position");
            return v;
        }

        public static void Write(PackWriter w, PersonEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(7);
            w.Key("kind").String("person");
            w.Key("id"); w.String(v.Id);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("depart"); w.Double(v.Depart);
            w.Key("type"); Write(w, v.Type);
            w.Key("speed"); w.Double(v.Speed);
            w.Key("heading"); w.Double(v.Heading);
        }

        public static RemovalEdit ReadRemovalEdit(PackReader r)
        {
            var v = new RemovalEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Removal", "vehicle time");
            return v;
        }

        public static void Write(PackWriter w, RemovalEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("kind").String("removal");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("time"); w.Double(v.Time);
        }

        public static PathEdit ReadPathEdit(PackReader r)
        {
            var v = new PathEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("points")) { v.Points = r.Array(1, r1 => r1.Array(2, r0 => r0.Double())); seen |= 1 << 1; }
                else if (r.Is("start")) v.Start = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            Require(seen, 2, "Path", "vehicle points");
            return v;
        }

        public static void Write(PackWriter w, PathEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("kind").String("path");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("points"); w.Array(v.Points, (w1, x1) => w1.Array(x1, (w0, x0) => w0.Double(x0)));
            w.Key("start"); w.Double(v.Start);
        }

        public static KeyframeEdit ReadKeyframeEdit(PackReader r)
        {
            var v = new KeyframeEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 1; }
                else if (r.Is("position")) { v.Position = r.Array(2, r0 => r0.Double()); seen |= 1 << 2; }
                else if (r.Is("speed")) v.Speed = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("hold")) v.Hold = r.Double();
                else if (r.Is("start")) v.Start = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("break_rules")) v.BreakRules = r.Boolean();
                else if (r.Is("move_others")) v.MoveOthers = r.Boolean();
                else if (r.Is("method")) v.Method = r.String();
                else if (r.Is("relative_to")) v.RelativeTo = r.TryNil() ? default(string) : r.String();
                else if (r.Is("heading")) v.Heading = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("reverse")) v.Reverse = r.Boolean();
                else if (r.Is("off_road")) v.OffRoad = r.Boolean();
                else if (r.Is("contact")) v.Contact = r.TryNil() ? default(string) : r.String();
                else r.Skip();
            }
            Require(seen, 3, "Keyframe", "vehicle time position");
            return v;
        }

        public static void Write(PackWriter w, KeyframeEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(15);
            w.Key("kind").String("keyframe");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("time"); w.Double(v.Time);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("speed"); w.Double(v.Speed);
            w.Key("hold"); w.Double(v.Hold);
            w.Key("start"); w.Double(v.Start);
            w.Key("break_rules"); w.Boolean(v.BreakRules);
            w.Key("move_others"); w.Boolean(v.MoveOthers);
            w.Key("method"); w.String(v.Method);
            w.Key("relative_to"); w.String(v.RelativeTo);
            w.Key("heading"); w.Double(v.Heading);
            w.Key("reverse"); w.Boolean(v.Reverse);
            w.Key("off_road"); w.Boolean(v.OffRoad);
            w.Key("contact"); w.String(v.Contact);
        }

        public static SpeedEdit ReadSpeedEdit(PackReader r)
        {
            var v = new SpeedEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 1; }
                else if (r.Is("speed")) { v.Speed = r.Double(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Speed", "vehicle time speed");
            return v;
        }

        public static void Write(PackWriter w, SpeedEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("kind").String("speed");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("time"); w.Double(v.Time);
            w.Key("speed"); w.Double(v.Speed);
        }

        public static SignalOverrideEdit ReadSignalOverrideEdit(PackReader r)
        {
            var v = new SignalOverrideEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("signal")) { v.Signal = r.String(); seen |= 1 << 0; }
                else if (r.Is("start")) { v.Start = r.Double(); seen |= 1 << 1; }
                else if (r.Is("end")) { v.End = r.Double(); seen |= 1 << 2; }
                else if (r.Is("state")) { v.State = r.String(); seen |= 1 << 3; }
                else r.Skip();
            }
            Require(seen, 4, "SignalOverride", "signal start end state");
            return v;
        }

        public static void Write(PackWriter w, SignalOverrideEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("kind").String("signal");
            w.Key("signal"); w.String(v.Signal);
            w.Key("start"); w.Double(v.Start);
            w.Key("end"); w.Double(v.End);
            w.Key("state"); w.String(v.State);
        }

        public static ActionTrigger ReadActionTrigger(PackReader r)
        {
            var v = new ActionTrigger();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("other")) { v.Other = r.String(); seen |= 1 << 0; }
                else if (r.Is("gap")) v.Gap = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("time_to_collision")) v.TimeToCollision = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            Require(seen, 1, "Trigger", "other");
            return v;
        }

        public static void Write(PackWriter w, ActionTrigger v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("other"); w.String(v.Other);
            w.Key("gap"); w.Double(v.Gap);
            w.Key("time_to_collision"); w.Double(v.TimeToCollision);
        }

        public static ActionEdit ReadActionEdit(PackReader r)
        {
            var v = new ActionEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("do")) { v.Do = r.String(); seen |= 1 << 1; }
                else if (r.Is("time")) v.Time = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("when")) v.When = r.TryNil() ? default(ActionTrigger) : ReadActionTrigger(r);
                else if (r.Is("speed")) v.Speed = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("rate")) v.Rate = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("lanes")) v.Lanes = r.TryNil() ? default(int?) : r.Int32();
                else if (r.Is("duration")) v.Duration = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("other")) v.Other = r.TryNil() ? default(string) : r.String();
                else if (r.Is("gap")) v.Gap = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("until")) v.Until = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("position")) v.Position = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("other_position")) v.OtherPosition = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("contact")) v.Contact = r.TryNil() ? default(string) : r.String();
                else if (r.Is("hazard")) v.Hazard = r.TryNil() ? default(bool?) : r.Boolean();
                else if (r.Is("indicators")) v.Indicators = r.TryNil() ? default(string) : r.String();
                else if (r.Is("headlights")) v.Headlights = r.TryNil() ? default(bool?) : r.Boolean();
                else if (r.Is("beacon")) v.Beacon = r.TryNil() ? default(bool?) : r.Boolean();
                else r.Skip();
            }
            Require(seen, 2, "Action", "vehicle do");
            return v;
        }

        public static void Write(PackWriter w, ActionEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(19);
            w.Key("kind").String("action");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("do"); w.String(v.Do);
            w.Key("time"); w.Double(v.Time);
            w.Key("when"); Write(w, v.When);
            w.Key("speed"); w.Double(v.Speed);
            w.Key("rate"); w.Double(v.Rate);
            w.Key("lanes"); w.Integer(v.Lanes);
            w.Key("duration"); w.Double(v.Duration);
            w.Key("other"); w.String(v.Other);
            w.Key("gap"); w.Double(v.Gap);
            w.Key("until"); w.Double(v.Until);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("other_position"); w.Array(v.OtherPosition, (w0, x0) => w0.Double(x0));
            w.Key("contact"); w.String(v.Contact);
            w.Key("hazard"); w.Boolean(v.Hazard);
            w.Key("indicators"); w.String(v.Indicators);
            w.Key("headlights"); w.Boolean(v.Headlights);
            w.Key("beacon"); w.Boolean(v.Beacon);
        }

        public static TrackEdit ReadTrackEdit(PackReader r)
        {
            var v = new TrackEdit();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) v.Vehicle = r.TryNil() ? default(string) : r.String();
                else if (r.Is("file")) v.File = r.TryNil() ? default(string) : r.String();
                else if (r.Is("id")) v.Id = r.TryNil() ? default(string) : r.String();
                else if (r.Is("start")) v.Start = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("end")) v.End = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("shift")) v.Shift = r.Double();
                else if (r.Is("ending")) v.Ending = r.TryNil() ? default(string) : r.String();
                else if (r.Is("smoothing")) v.Smoothing = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("live")) v.Live = r.Boolean();
                else if (r.Is("type")) v.Type = ReadVehicleKind(r);
                else if (r.Is("recording")) v.Recording = r.TryNil() ? default(string) : r.String();
                else if (r.Is("text")) v.Text = r.TryNil() ? default(string) : r.String();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, TrackEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(13);
            w.Key("kind").String("track");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("file"); w.String(v.File);
            w.Key("id"); w.String(v.Id);
            w.Key("start"); w.Double(v.Start);
            w.Key("end"); w.Double(v.End);
            w.Key("shift"); w.Double(v.Shift);
            w.Key("ending"); w.String(v.Ending);
            w.Key("smoothing"); w.Double(v.Smoothing);
            w.Key("live"); w.Boolean(v.Live);
            w.Key("type"); Write(w, v.Type);
            w.Key("recording"); w.String(v.Recording);
            w.Key("text"); w.String(v.Text);
        }

        public static CameraEdit ReadCameraEdit(PackReader r)
        {
            var v = new CameraEdit();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("type")) { v.Type = r.String(); seen |= 1 << 0; }
                else if (r.Is("time")) v.Time = r.Double();
                else if (r.Is("subject")) v.Subject = r.TryNil() ? default(string) : r.String();
                else if (r.Is("position")) v.Position = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("target")) v.Target = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("lens")) v.Lens = r.Double();
                else if (r.Is("cut")) v.Cut = r.Boolean();
                else r.Skip();
            }
            Require(seen, 1, "Camera", "type");
            return v;
        }

        public static void Write(PackWriter w, CameraEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(8);
            w.Key("kind").String("camera");
            w.Key("type"); w.String(v.Type);
            w.Key("time"); w.Double(v.Time);
            w.Key("subject"); w.String(v.Subject);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("target"); w.Array(v.Target, (w0, x0) => w0.Double(x0));
            w.Key("lens"); w.Double(v.Lens);
            w.Key("cut"); w.Boolean(v.Cut);
        }

        public static ModelEdit ReadModelEdit(PackReader r)
        {
            var v = new ModelEdit();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("file")) v.File = r.TryNil() ? default(string) : r.String();
                else if (r.Is("vehicle")) v.Vehicle = r.TryNil() ? default(string) : r.String();
                else if (r.Is("vtype")) v.Vtype = r.TryNil() ? default(string) : r.String();
                else if (r.Is("type")) v.Type = r.TryNil() ? default(string) : r.String();
                else if (r.Is("forward")) v.Forward = r.TryNil() ? default(string) : r.String();
                else if (r.Is("stretch")) v.Stretch = r.Boolean();
                else if (r.Is("sway")) v.Sway = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, ModelEdit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(8);
            w.Key("kind").String("model");
            w.Key("file"); w.String(v.File);
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("vtype"); w.String(v.Vtype);
            w.Key("type"); w.String(v.Type);
            w.Key("forward"); w.String(v.Forward);
            w.Key("stretch"); w.Boolean(v.Stretch);
            w.Key("sway"); w.Double(v.Sway);
        }

        public static Edit ReadEdit(PackReader r)
        {
            r.PeekTag("kind");
            if (r.Is("vehicle")) return ReadVehicleEdit(r);
            if (r.Is("removal")) return ReadRemovalEdit(r);
            if (r.Is("path")) return ReadPathEdit(r);
            if (r.Is("keyframe")) return ReadKeyframeEdit(r);
            if (r.Is("speed")) return ReadSpeedEdit(r);
            if (r.Is("signal")) return ReadSignalOverrideEdit(r);
            if (r.Is("camera")) return ReadCameraEdit(r);
            if (r.Is("model")) return ReadModelEdit(r);
            if (r.Is("track")) return ReadTrackEdit(r);
            if (r.Is("action")) return ReadActionEdit(r);
            if (r.Is("person")) return ReadPersonEdit(r);
            throw new ProtocolException("unknown kind of Edit");
        }

        public static void Write(PackWriter w, Edit v)
        {
            if (v is VehicleEdit) Write(w, (VehicleEdit)v);
            else if (v is RemovalEdit) Write(w, (RemovalEdit)v);
            else if (v is PathEdit) Write(w, (PathEdit)v);
            else if (v is KeyframeEdit) Write(w, (KeyframeEdit)v);
            else if (v is SpeedEdit) Write(w, (SpeedEdit)v);
            else if (v is SignalOverrideEdit) Write(w, (SignalOverrideEdit)v);
            else if (v is CameraEdit) Write(w, (CameraEdit)v);
            else if (v is ModelEdit) Write(w, (ModelEdit)v);
            else if (v is TrackEdit) Write(w, (TrackEdit)v);
            else if (v is ActionEdit) Write(w, (ActionEdit)v);
            else if (v is PersonEdit) Write(w, (PersonEdit)v);
            else w.Nil();
        }

        public static Pose ReadPose(PackReader r)
        {
            var v = new Pose();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("name")) { v.Name = r.String(); seen |= 1 << 0; }
                else if (r.Is("x")) { v.X = r.Double(); seen |= 1 << 1; }
                else if (r.Is("y")) { v.Y = r.Double(); seen |= 1 << 2; }
                else if (r.Is("heading")) { v.Heading = r.Double(); seen |= 1 << 3; }
                else if (r.Is("speed")) { v.Speed = r.Double(); seen |= 1 << 4; }
                else if (r.Is("z")) v.Z = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            Require(seen, 5, "Pose", "name x y heading speed");
            return v;
        }

        public static void Write(PackWriter w, Pose v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(6);
            w.Key("name"); w.String(v.Name);
            w.Key("x"); w.Double(v.X);
            w.Key("y"); w.Double(v.Y);
            w.Key("heading"); w.Double(v.Heading);
            w.Key("speed"); w.Double(v.Speed);
            w.Key("z"); w.Double(v.Z);
        }

        public static Control ReadControl(PackReader r)
        {
            var v = new Control();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("pose")) { v.Pose = ReadPose(r); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Control", "time pose");
            return v;
        }

        public static void Write(PackWriter w, Control v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("time"); w.Double(v.Time);
            w.Key("pose"); Write(w, v.Pose);
        }

        public static Verdict ReadVerdict(PackReader r)
        {
            var v = new Verdict();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 1; }
                else if (r.Is("status")) { v.Status = r.String(); seen |= 1 << 2; }
                else if (r.Is("error")) v.Error = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("reason")) v.Reason = r.TryNil() ? default(string) : r.String();
                else if (r.Is("message")) v.Message = r.TryNil() ? default(string) : r.String();
                else if (r.Is("suggested_time")) v.SuggestedTime = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("rules_broken")) v.RulesBroken = r.Array(0, r0 => r0.String());
                else if (r.Is("moved")) v.Moved = r.Array(0, r0 => r0.String());
                else if (r.Is("end")) v.End = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("position")) v.Position = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else r.Skip();
            }
            Require(seen, 3, "Verdict", "vehicle time status");
            return v;
        }

        public static void Write(PackWriter w, Verdict v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(11);
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("time"); w.Double(v.Time);
            w.Key("status"); w.String(v.Status);
            w.Key("error"); w.Double(v.Error);
            w.Key("reason"); w.String(v.Reason);
            w.Key("message"); w.String(v.Message);
            w.Key("suggested_time"); w.Double(v.SuggestedTime);
            w.Key("rules_broken"); w.Array(v.RulesBroken, (w0, x0) => w0.String(x0));
            w.Key("moved"); w.Array(v.Moved, (w0, x0) => w0.String(x0));
            w.Key("end"); w.Double(v.End);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
        }

        public static EditEntry ReadEditEntry(PackReader r)
        {
            var v = new EditEntry();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("edit")) { v.Edit = ReadEdit(r); seen |= 1 << 1; }
                else if (r.Is("verdict")) v.Verdict = r.TryNil() ? default(Verdict) : ReadVerdict(r);
                else if (r.Is("suggestion_pending")) v.SuggestionPending = r.Boolean();
                else if (r.Is("span")) v.Span = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("person")) v.Person = r.Boolean();
                else r.Skip();
            }
            Require(seen, 2, "EditEntry", "id edit");
            return v;
        }

        public static void Write(PackWriter w, EditEntry v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(6);
            w.Key("id"); w.Integer(v.Id);
            w.Key("edit"); Write(w, v.Edit);
            w.Key("verdict"); Write(w, v.Verdict);
            w.Key("suggestion_pending"); w.Boolean(v.SuggestionPending);
            w.Key("span"); w.Array(v.Span, (w0, x0) => w0.Double(x0));
            w.Key("person"); w.Boolean(v.Person);
        }

        public static Replacement ReadReplacement(PackReader r)
        {
            var v = new Replacement();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("edit")) { v.Edit = ReadEdit(r); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Replacement", "id edit");
            return v;
        }

        public static void Write(PackWriter w, Replacement v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("id"); w.Integer(v.Id);
            w.Key("edit"); Write(w, v.Edit);
        }

        public static EditList ReadEditList(PackReader r)
        {
            var v = new EditList();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("revision")) { v.Revision = r.Int32(); seen |= 1 << 0; }
                else if (r.Is("edits")) { v.Edits = r.Array(0, r0 => ReadEditEntry(r0)); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "EditList", "revision edits");
            return v;
        }

        public static void Write(PackWriter w, EditList v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("revision"); w.Integer(v.Revision);
            w.Key("edits"); w.Array(v.Edits, (w0, x0) => Write(w0, x0));
        }

        public static Applied ReadApplied(PackReader r)
        {
            var v = new Applied();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("revision")) { v.Revision = r.Int32(); seen |= 1 << 0; }
                else if (r.Is("edits")) { v.Edits = r.Array(0, r0 => ReadEditEntry(r0)); seen |= 1 << 1; }
                else if (r.Is("ids")) v.Ids = r.Array(0, r0 => r0.Int64());
                else if (r.Is("broken")) v.Broken = r.Array(0, r0 => r0.Int64());
                else if (r.Is("warnings")) v.Warnings = r.Array(0, r0 => r0.String());
                else r.Skip();
            }
            Require(seen, 2, "Applied", "revision edits");
            return v;
        }

        public static void Write(PackWriter w, Applied v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("revision"); w.Integer(v.Revision);
            w.Key("edits"); w.Array(v.Edits, (w0, x0) => Write(w0, x0));
            w.Key("ids"); w.Array(v.Ids, (w0, x0) => w0.Integer(x0));
            w.Key("broken"); w.Array(v.Broken, (w0, x0) => w0.Integer(x0));
            w.Key("warnings"); w.Array(v.Warnings, (w0, x0) => w0.String(x0));
        }

        public static SignalInfo ReadSignalInfo(PackReader r)
        {
            var v = new SignalInfo();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.String(); seen |= 1 << 0; }
                else if (r.Is("first")) { v.First = r.Int32(); seen |= 1 << 1; }
                else if (r.Is("count")) { v.Count = r.Int32(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "SignalInfo", "id first count");
            return v;
        }

        public static void Write(PackWriter w, SignalInfo v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("id"); w.String(v.Id);
            w.Key("first"); w.Integer(v.First);
            w.Key("count"); w.Integer(v.Count);
        }

        public static SceneInfo ReadSceneInfo(PackReader r)
        {
            var v = new SceneInfo();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("name")) { v.Name = r.String(); seen |= 1 << 0; }
                else if (r.Is("origin")) { v.Origin = r.Array(3, r0 => r0.Double()); seen |= 1 << 1; }
                else if (r.Is("bounds")) { v.Bounds = r.Array(4, r0 => r0.Double()); seen |= 1 << 2; }
                else if (r.Is("step")) { v.Step = r.Double(); seen |= 1 << 3; }
                else if (r.Is("begin")) { v.Begin = r.Double(); seen |= 1 << 4; }
                else if (r.Is("end")) v.End = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("lefthand")) v.Lefthand = r.Boolean();
                else if (r.Is("signals")) v.Signals = r.Array(0, r0 => ReadSignalInfo(r0));
                else if (r.Is("warnings")) v.Warnings = r.Array(0, r0 => r0.String());
                else if (r.Is("credit")) v.Credit = r.TryNil() ? default(string) : r.String();
                else r.Skip();
            }
            Require(seen, 5, "SceneInfo", "name origin bounds step begin");
            return v;
        }

        public static void Write(PackWriter w, SceneInfo v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(10);
            w.Key("name"); w.String(v.Name);
            w.Key("origin"); w.Array(v.Origin, (w0, x0) => w0.Double(x0));
            w.Key("bounds"); w.Array(v.Bounds, (w0, x0) => w0.Double(x0));
            w.Key("step"); w.Double(v.Step);
            w.Key("begin"); w.Double(v.Begin);
            w.Key("end"); w.Double(v.End);
            w.Key("lefthand"); w.Boolean(v.Lefthand);
            w.Key("signals"); w.Array(v.Signals, (w0, x0) => Write(w0, x0));
            w.Key("warnings"); w.Array(v.Warnings, (w0, x0) => w0.String(x0));
            w.Key("credit"); w.String(v.Credit);
        }

        public static LaneSurface ReadLaneSurface(PackReader r)
        {
            var v = new LaneSurface();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.String(); seen |= 1 << 0; }
                else if (r.Is("edge")) { v.Edge = r.String(); seen |= 1 << 1; }
                else if (r.Is("kind")) { v.Kind = r.String(); seen |= 1 << 2; }
                else if (r.Is("speed")) { v.Speed = r.Double(); seen |= 1 << 3; }
                else if (r.Is("left")) { v.Left = r.Column<float>(4); seen |= 1 << 4; }
                else if (r.Is("right")) { v.Right = r.Column<float>(4); seen |= 1 << 5; }
                else r.Skip();
            }
            Require(seen, 6, "LaneSurface", "id edge kind speed left right");
            return v;
        }

        public static void Write(PackWriter w, LaneSurface v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(6);
            w.Key("id"); w.String(v.Id);
            w.Key("edge"); w.String(v.Edge);
            w.Key("kind"); w.String(v.Kind);
            w.Key("speed"); w.Double(v.Speed);
            w.Key("left"); w.Column(v.Left);
            w.Key("right"); w.Column(v.Right);
        }

        public static JunctionSurface ReadJunctionSurface(PackReader r)
        {
            var v = new JunctionSurface();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.String(); seen |= 1 << 0; }
                else if (r.Is("outline")) { v.Outline = r.Column<float>(4); seen |= 1 << 1; }
                else if (r.Is("triangles")) { v.Triangles = r.Column<uint>(4); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "JunctionSurface", "id outline triangles");
            return v;
        }

        public static void Write(PackWriter w, JunctionSurface v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("id"); w.String(v.Id);
            w.Key("outline"); w.Column(v.Outline);
            w.Key("triangles"); w.Column(v.Triangles);
        }

        public static Marking ReadMarking(PackReader r)
        {
            var v = new Marking();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("points")) { v.Points = r.Column<float>(4); seen |= 1 << 0; }
                else if (r.Is("width")) { v.Width = r.Double(); seen |= 1 << 1; }
                else if (r.Is("style")) { v.Style = r.String(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Marking", "points width style");
            return v;
        }

        public static void Write(PackWriter w, Marking v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("points"); w.Column(v.Points);
            w.Key("width"); w.Double(v.Width);
            w.Key("style"); w.String(v.Style);
        }

        public static Crossing ReadCrossing(PackReader r)
        {
            var v = new Crossing();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("points")) { v.Points = r.Column<float>(4); seen |= 1 << 0; }
                else if (r.Is("width")) { v.Width = r.Double(); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Crossing", "points width");
            return v;
        }

        public static void Write(PackWriter w, Crossing v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("points"); w.Column(v.Points);
            w.Key("width"); w.Double(v.Width);
        }

        public static StopLine ReadStopLine(PackReader r)
        {
            var v = new StopLine();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("points")) { v.Points = r.Column<float>(4); seen |= 1 << 0; }
                else if (r.Is("width")) { v.Width = r.Double(); seen |= 1 << 1; }
                else if (r.Is("kind")) { v.Kind = r.String(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "StopLine", "points width kind");
            return v;
        }

        public static void Write(PackWriter w, StopLine v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("points"); w.Column(v.Points);
            w.Key("width"); w.Double(v.Width);
            w.Key("kind"); w.String(v.Kind);
        }

        public static SignalHead ReadSignalHead(PackReader r)
        {
            var v = new SignalHead();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("signal")) { v.Signal = r.String(); seen |= 1 << 0; }
                else if (r.Is("index")) { v.Index = r.Int32(); seen |= 1 << 1; }
                else if (r.Is("position")) { v.Position = r.Array(3, r0 => r0.Double()); seen |= 1 << 2; }
                else if (r.Is("heading")) { v.Heading = r.Double(); seen |= 1 << 3; }
                else if (r.Is("direction")) { v.Direction = r.String(); seen |= 1 << 4; }
                else r.Skip();
            }
            Require(seen, 5, "SignalHead", "signal index position heading direction");
            return v;
        }

        public static void Write(PackWriter w, SignalHead v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("signal"); w.String(v.Signal);
            w.Key("index"); w.Integer(v.Index);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("heading"); w.Double(v.Heading);
            w.Key("direction"); w.String(v.Direction);
        }

        public static Surrounding ReadSurrounding(PackReader r)
        {
            var v = new Surrounding();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.String(); seen |= 1 << 0; }
                else if (r.Is("kind")) { v.Kind = r.String(); seen |= 1 << 1; }
                else if (r.Is("outline")) { v.Outline = r.Column<float>(4); seen |= 1 << 2; }
                else if (r.Is("rings")) { v.Rings = r.Column<uint>(4); seen |= 1 << 3; }
                else if (r.Is("triangles")) { v.Triangles = r.Column<uint>(4); seen |= 1 << 4; }
                else if (r.Is("height")) { v.Height = r.Double(); seen |= 1 << 5; }
                else r.Skip();
            }
            Require(seen, 6, "Surrounding", "id kind outline rings triangles height");
            return v;
        }

        public static void Write(PackWriter w, Surrounding v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(6);
            w.Key("id"); w.String(v.Id);
            w.Key("kind"); w.String(v.Kind);
            w.Key("outline"); w.Column(v.Outline);
            w.Key("rings"); w.Column(v.Rings);
            w.Key("triangles"); w.Column(v.Triangles);
            w.Key("height"); w.Double(v.Height);
        }

        public static Scene ReadScene(PackReader r)
        {
            var v = new Scene();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("info")) { v.Info = ReadSceneInfo(r); seen |= 1 << 0; }
                else if (r.Is("lanes")) { v.Lanes = r.Array(0, r0 => ReadLaneSurface(r0)); seen |= 1 << 1; }
                else if (r.Is("junctions")) { v.Junctions = r.Array(0, r0 => ReadJunctionSurface(r0)); seen |= 1 << 2; }
                else if (r.Is("markings")) { v.Markings = r.Array(0, r0 => ReadMarking(r0)); seen |= 1 << 3; }
                else if (r.Is("crossings")) { v.Crossings = r.Array(0, r0 => ReadCrossing(r0)); seen |= 1 << 4; }
                else if (r.Is("stop_lines")) { v.StopLines = r.Array(0, r0 => ReadStopLine(r0)); seen |= 1 << 5; }
                else if (r.Is("signal_heads")) { v.SignalHeads = r.Array(0, r0 => ReadSignalHead(r0)); seen |= 1 << 6; }
                else if (r.Is("surroundings")) v.Surroundings = r.Array(0, r0 => ReadSurrounding(r0));
                else if (r.Is("walking_areas")) v.WalkingAreas = r.Array(0, r0 => ReadJunctionSurface(r0));
                else r.Skip();
            }
            Require(seen, 7, "Scene", "info lanes junctions markings crossings stop_lines signal_heads");
            return v;
        }

        public static void Write(PackWriter w, Scene v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(9);
            w.Key("info"); Write(w, v.Info);
            w.Key("lanes"); w.Array(v.Lanes, (w0, x0) => Write(w0, x0));
            w.Key("junctions"); w.Array(v.Junctions, (w0, x0) => Write(w0, x0));
            w.Key("markings"); w.Array(v.Markings, (w0, x0) => Write(w0, x0));
            w.Key("crossings"); w.Array(v.Crossings, (w0, x0) => Write(w0, x0));
            w.Key("stop_lines"); w.Array(v.StopLines, (w0, x0) => Write(w0, x0));
            w.Key("signal_heads"); w.Array(v.SignalHeads, (w0, x0) => Write(w0, x0));
            w.Key("surroundings"); w.Array(v.Surroundings, (w0, x0) => Write(w0, x0));
            w.Key("walking_areas"); w.Array(v.WalkingAreas, (w0, x0) => Write(w0, x0));
        }

        public static Status ReadStatus(PackReader r)
        {
            var v = new Status();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("playing")) { v.Playing = r.Boolean(); seen |= 1 << 1; }
                else if (r.Is("rate")) { v.Rate = r.Double(); seen |= 1 << 2; }
                else if (r.Is("revision")) { v.Revision = r.Int32(); seen |= 1 << 3; }
                else if (r.Is("can_undo")) { v.CanUndo = r.Boolean(); seen |= 1 << 4; }
                else if (r.Is("can_redo")) { v.CanRedo = r.Boolean(); seen |= 1 << 5; }
                else if (r.Is("unsaved")) { v.Unsaved = r.Boolean(); seen |= 1 << 6; }
                else if (r.Is("loop")) v.Loop = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("path")) v.Path = r.TryNil() ? default(string) : r.String();
                else if (r.Is("driven")) v.Driven = r.Array(0, r0 => r0.String());
                else r.Skip();
            }
            Require(seen, 7, "Status", "time playing rate revision can_undo can_redo unsaved");
            return v;
        }

        public static void Write(PackWriter w, Status v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(10);
            w.Key("time"); w.Double(v.Time);
            w.Key("playing"); w.Boolean(v.Playing);
            w.Key("rate"); w.Double(v.Rate);
            w.Key("revision"); w.Integer(v.Revision);
            w.Key("can_undo"); w.Boolean(v.CanUndo);
            w.Key("can_redo"); w.Boolean(v.CanRedo);
            w.Key("unsaved"); w.Boolean(v.Unsaved);
            w.Key("loop"); w.Array(v.Loop, (w0, x0) => w0.Double(x0));
            w.Key("path"); w.String(v.Path);
            w.Key("driven"); w.Array(v.Driven, (w0, x0) => w0.String(x0));
        }

        public static Trajectory ReadTrajectory(PackReader r)
        {
            var v = new Trajectory();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("time")) { v.Time = r.Column<double>(8); seen |= 1 << 1; }
                else if (r.Is("x")) { v.X = r.Column<float>(4); seen |= 1 << 2; }
                else if (r.Is("y")) { v.Y = r.Column<float>(4); seen |= 1 << 3; }
                else if (r.Is("z")) { v.Z = r.Column<float>(4); seen |= 1 << 4; }
                else if (r.Is("heading")) { v.Heading = r.Column<float>(4); seen |= 1 << 5; }
                else if (r.Is("speed")) { v.Speed = r.Column<float>(4); seen |= 1 << 6; }
                else if (r.Is("distance")) { v.Distance = r.Column<float>(4); seen |= 1 << 7; }
                else r.Skip();
            }
            Require(seen, 8, "PackedTrajectory", "vehicle time x y z heading speed distance");
            return v;
        }

        public static void Write(PackWriter w, Trajectory v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(8);
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("time"); w.Column(v.Time);
            w.Key("x"); w.Column(v.X);
            w.Key("y"); w.Column(v.Y);
            w.Key("z"); w.Column(v.Z);
            w.Key("heading"); w.Column(v.Heading);
            w.Key("speed"); w.Column(v.Speed);
            w.Key("distance"); w.Column(v.Distance);
        }

        public static Reach ReadReach(PackReader r)
        {
            var v = new Reach();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("earliest")) v.Earliest = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("latest")) v.Latest = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Reach v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("earliest"); w.Double(v.Earliest);
            w.Key("latest"); w.Double(v.Latest);
        }

        public static Preview ReadPreview(PackReader r)
        {
            var v = new Preview();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("trajectory")) { v.Trajectory = ReadTrajectory(r); seen |= 1 << 0; }
                else if (r.Is("reachable")) { v.Reachable = r.Boolean(); seen |= 1 << 1; }
                else if (r.Is("earliest")) v.Earliest = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("latest")) v.Latest = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            Require(seen, 2, "PackedPreview", "trajectory reachable");
            return v;
        }

        public static void Write(PackWriter w, Preview v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("trajectory"); Write(w, v.Trajectory);
            w.Key("reachable"); w.Boolean(v.Reachable);
            w.Key("earliest"); w.Double(v.Earliest);
            w.Key("latest"); w.Double(v.Latest);
        }

        public static Suggestion ReadSuggestion(PackReader r)
        {
            var v = new Suggestion();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) v.Time = r.TryNil() ? default(double?) : r.Double();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Suggestion v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("time"); w.Double(v.Time);
        }

        public static Located ReadLocated(PackReader r)
        {
            var v = new Located();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("positions")) { v.Positions = r.Array(0, r1 => r1.Array(2, r0 => r0.Double())); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "Located", "positions");
            return v;
        }

        public static void Write(PackWriter w, Located v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("positions"); w.Array(v.Positions, (w1, x1) => w1.Array(x1, (w0, x0) => w0.Double(x0)));
        }

        public static Obstacle ReadObstacle(PackReader r)
        {
            var v = new Obstacle();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("name")) { v.Name = r.String(); seen |= 1 << 0; }
                else if (r.Is("kind")) { v.Kind = r.String(); seen |= 1 << 1; }
                else if (r.Is("time")) { v.Time = r.Array(0, r0 => r0.Double()); seen |= 1 << 2; }
                else if (r.Is("near")) { v.Near = r.Array(0, r0 => r0.Double()); seen |= 1 << 3; }
                else if (r.Is("far")) { v.Far = r.Array(0, r0 => r0.Double()); seen |= 1 << 4; }
                else r.Skip();
            }
            Require(seen, 5, "Obstacle", "name kind time near far");
            return v;
        }

        public static void Write(PackWriter w, Obstacle v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("name"); w.String(v.Name);
            w.Key("kind"); w.String(v.Kind);
            w.Key("time"); w.Array(v.Time, (w0, x0) => w0.Double(x0));
            w.Key("near"); w.Array(v.Near, (w0, x0) => w0.Double(x0));
            w.Key("far"); w.Array(v.Far, (w0, x0) => w0.Double(x0));
        }

        public static ObstacleList ReadObstacleList(PackReader r)
        {
            var v = new ObstacleList();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("obstacles")) { v.Obstacles = r.Array(0, r0 => ReadObstacle(r0)); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "ObstacleList", "obstacles");
            return v;
        }

        public static void Write(PackWriter w, ObstacleList v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("obstacles"); w.Array(v.Obstacles, (w0, x0) => Write(w0, x0));
        }

        public static ContactEvent ReadContactEvent(PackReader r)
        {
            var v = new ContactEvent();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("ids")) { v.Ids = r.Array(2, r0 => r0.String()); seen |= 1 << 1; }
                else if (r.Is("closing_speed")) { v.ClosingSpeed = r.Double(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Contact", "time ids closing_speed");
            return v;
        }

        public static void Write(PackWriter w, ContactEvent v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("contact");
            w.Key("time"); w.Double(v.Time);
            w.Key("ids"); w.Array(v.Ids, (w0, x0) => w0.String(x0));
            w.Key("closing_speed"); w.Double(v.ClosingSpeed);
        }

        public static ContactList ReadContactList(PackReader r)
        {
            var v = new ContactList();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("contacts")) { v.Contacts = r.Array(0, r0 => ReadContactEvent(r0)); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "ContactList", "contacts");
            return v;
        }

        public static void Write(PackWriter w, ContactList v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("contacts"); w.Array(v.Contacts, (w0, x0) => Write(w0, x0));
        }

        public static CameraView ReadCameraView(PackReader r)
        {
            var v = new CameraView();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("position")) { v.Position = r.Array(2, r0 => r0.Double()); seen |= 1 << 1; }
                else if (r.Is("target")) { v.Target = r.Array(2, r0 => r0.Double()); seen |= 1 << 2; }
                else if (r.Is("lens")) { v.Lens = r.Double(); seen |= 1 << 3; }
                else if (r.Is("shot")) { v.Shot = r.Int32(); seen |= 1 << 4; }
                else r.Skip();
            }
            Require(seen, 5, "View", "time position target lens shot");
            return v;
        }

        public static void Write(PackWriter w, CameraView v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("time"); w.Double(v.Time);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("target"); w.Array(v.Target, (w0, x0) => w0.Double(x0));
            w.Key("lens"); w.Double(v.Lens);
            w.Key("shot"); w.Integer(v.Shot);
        }

        public static ViewList ReadViewList(PackReader r)
        {
            var v = new ViewList();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("views")) { v.Views = r.Array(0, r0 => ReadCameraView(r0)); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "ViewList", "views");
            return v;
        }

        public static void Write(PackWriter w, ViewList v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("views"); w.Array(v.Views, (w0, x0) => Write(w0, x0));
        }

        public static ModelFile ReadModelFile(PackReader r)
        {
            var v = new ModelFile();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("data")) { v.Data = r.Column<byte>(1); seen |= 1 << 0; }
                else if (r.Is("vehicles")) { v.Vehicles = r.Array(0, r0 => r0.String()); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "ModelFile", "data vehicles");
            return v;
        }

        public static void Write(PackWriter w, ModelFile v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("data"); w.Column(v.Data);
            w.Key("vehicles"); w.Array(v.Vehicles, (w0, x0) => w0.String(x0));
        }

        public static Written ReadWritten(PackReader r)
        {
            var v = new Written();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("path")) { v.Path = r.String(); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "Written", "path");
            return v;
        }

        public static void Write(PackWriter w, Written v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("path"); w.String(v.Path);
        }

        public static ScenarioList ReadScenarioList(PackReader r)
        {
            var v = new ScenarioList();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("bundled")) { v.Bundled = r.Array(0, r0 => r0.String()); seen |= 1 << 0; }
                else if (r.Is("files")) { v.Files = r.Array(0, r0 => r0.String()); seen |= 1 << 1; }
                else if (r.Is("tracks")) v.Tracks = r.Array(0, r0 => r0.String());
                else if (r.Is("models")) v.Models = r.Array(0, r0 => r0.String());
                else r.Skip();
            }
            Require(seen, 2, "ScenarioList", "bundled files");
            return v;
        }

        public static void Write(PackWriter w, ScenarioList v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("bundled"); w.Array(v.Bundled, (w0, x0) => w0.String(x0));
            w.Key("files"); w.Array(v.Files, (w0, x0) => w0.String(x0));
            w.Key("tracks"); w.Array(v.Tracks, (w0, x0) => w0.String(x0));
            w.Key("models"); w.Array(v.Models, (w0, x0) => w0.String(x0));
        }

        public static Limits ReadLimits(PackReader r)
        {
            var v = new Limits();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("message_bytes")) { v.MessageBytes = r.Int32(); seen |= 1 << 0; }
                else if (r.Is("nesting")) { v.Nesting = r.Int32(); seen |= 1 << 1; }
                else if (r.Is("clients")) { v.Clients = r.Int32(); seen |= 1 << 2; }
                else if (r.Is("pending")) { v.Pending = r.Int32(); seen |= 1 << 3; }
                else if (r.Is("credit")) { v.Credit = r.Int32(); seen |= 1 << 4; }
                else if (r.Is("way_points")) { v.WayPoints = r.Int32(); seen |= 1 << 5; }
                else if (r.Is("edits")) { v.Edits = r.Int32(); seen |= 1 << 6; }
                else if (r.Is("seek_seconds")) { v.SeekSeconds = r.Double(); seen |= 1 << 7; }
                else if (r.Is("samples")) { v.Samples = r.Int32(); seen |= 1 << 8; }
                else r.Skip();
            }
            Require(seen, 9, "Limits", "message_bytes nesting clients pending credit way_points edits seek_seconds samples");
            return v;
        }

        public static void Write(PackWriter w, Limits v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(9);
            w.Key("message_bytes"); w.Integer(v.MessageBytes);
            w.Key("nesting"); w.Integer(v.Nesting);
            w.Key("clients"); w.Integer(v.Clients);
            w.Key("pending"); w.Integer(v.Pending);
            w.Key("credit"); w.Integer(v.Credit);
            w.Key("way_points"); w.Integer(v.WayPoints);
            w.Key("edits"); w.Integer(v.Edits);
            w.Key("seek_seconds"); w.Double(v.SeekSeconds);
            w.Key("samples"); w.Integer(v.Samples);
        }

        public static Welcome ReadWelcome(PackReader r)
        {
            var v = new Welcome();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("protocol")) { v.Protocol = r.Array(2, r0 => r0.Int32()); seen |= 1 << 0; }
                else if (r.Is("server")) { v.Server = r.String(); seen |= 1 << 1; }
                else if (r.Is("software")) { v.Software = r.String(); seen |= 1 << 2; }
                else if (r.Is("capabilities")) { v.Capabilities = r.Array(0, r0 => r0.String()); seen |= 1 << 3; }
                else if (r.Is("heartbeat")) { v.Heartbeat = r.Double(); seen |= 1 << 4; }
                else if (r.Is("limits")) { v.Limits = ReadLimits(r); seen |= 1 << 5; }
                else if (r.Is("info")) { v.Info = ReadSceneInfo(r); seen |= 1 << 6; }
                else if (r.Is("status")) { v.Status = ReadStatus(r); seen |= 1 << 7; }
                else r.Skip();
            }
            Require(seen, 8, "Welcome", "protocol server software capabilities heartbeat limits info status");
            return v;
        }

        public static void Write(PackWriter w, Welcome v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(8);
            w.Key("protocol"); w.Array(v.Protocol, (w0, x0) => w0.Integer(x0));
            w.Key("server"); w.String(v.Server);
            w.Key("software"); w.String(v.Software);
            w.Key("capabilities"); w.Array(v.Capabilities, (w0, x0) => w0.String(x0));
            w.Key("heartbeat"); w.Double(v.Heartbeat);
            w.Key("limits"); Write(w, v.Limits);
            w.Key("info"); Write(w, v.Info);
            w.Key("status"); Write(w, v.Status);
        }

        public static Pong ReadPong(PackReader r)
        {
            var v = new Pong();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("server")) { v.Server = r.String(); seen |= 1 << 0; }
                else if (r.Is("busy")) { v.Busy = r.Boolean(); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Pong", "server busy");
            return v;
        }

        public static void Write(PackWriter w, Pong v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("server"); w.String(v.Server);
            w.Key("busy"); w.Boolean(v.Busy);
        }

        public static Done ReadDone(PackReader r)
        {
            var v = new Done();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Done v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(0);
        }

        public static CancelResult ReadCancelResult(PackReader r)
        {
            var v = new CancelResult();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("found")) { v.Found = r.Boolean(); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "CancelResult", "found");
            return v;
        }

        public static void Write(PackWriter w, CancelResult v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(1);
            w.Key("found"); w.Boolean(v.Found);
        }

        public static Hello ReadHello(PackReader r)
        {
            var v = new Hello();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("protocol")) { v.Protocol = r.Array(2, r0 => r0.Int32()); seen |= 1 << 0; }
                else if (r.Is("client")) v.Client = r.TryNil() ? default(string) : r.String();
                else if (r.Is("name")) v.Name = r.String();
                else if (r.Is("token")) v.Token = r.TryNil() ? default(string) : r.String();
                else if (r.Is("capabilities")) v.Capabilities = r.Array(0, r0 => r0.String());
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Hello", "protocol");
            return v;
        }

        public static void Write(PackWriter w, Hello v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(7);
            w.Key("type").String("hello");
            w.Key("protocol"); w.Array(v.Protocol, (w0, x0) => w0.Integer(x0));
            w.Key("client"); w.String(v.Client);
            w.Key("name"); w.String(v.Name);
            w.Key("token"); w.String(v.Token);
            w.Key("capabilities"); w.Array(v.Capabilities, (w0, x0) => w0.String(x0));
            w.Key("id"); w.Integer(v.Id);
        }

        public static Ping ReadPing(PackReader r)
        {
            var v = new Ping();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Ping v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("ping");
            w.Key("id"); w.Integer(v.Id);
        }

        public static Goodbye ReadGoodbye(PackReader r)
        {
            var v = new Goodbye();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Goodbye v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("goodbye");
            w.Key("id"); w.Integer(v.Id);
        }

        public static Cancel ReadCancel(PackReader r)
        {
            var v = new Cancel();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("request")) { v.Request = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Cancel", "request");
            return v;
        }

        public static void Write(PackWriter w, Cancel v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("cancel");
            w.Key("request"); w.Integer(v.Request);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetScene ReadGetScene(PackReader r)
        {
            var v = new GetScene();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, GetScene v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("get_scene");
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetStatus ReadGetStatus(PackReader r)
        {
            var v = new GetStatus();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, GetStatus v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("get_status");
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetFrame ReadGetFrame(PackReader r)
        {
            var v = new GetFrame();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, GetFrame v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("get_frame");
            w.Key("id"); w.Integer(v.Id);
        }

        public static Step ReadStep(PackReader r)
        {
            var v = new Step();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("seconds")) v.Seconds = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("poses")) v.Poses = r.Array(0, r0 => ReadPose(r0));
                else if (r.Is("radius")) v.Radius = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Step v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("type").String("step");
            w.Key("seconds"); w.Double(v.Seconds);
            w.Key("poses"); w.Array(v.Poses, (w0, x0) => Write(w0, x0));
            w.Key("radius"); w.Double(v.Radius);
            w.Key("id"); w.Integer(v.Id);
        }

        public static TakeControl ReadTakeControl(PackReader r)
        {
            var v = new TakeControl();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("name")) { v.Name = r.String(); seen |= 1 << 0; }
                else if (r.Is("timeout")) v.Timeout = r.Double();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "TakeControl", "name");
            return v;
        }

        public static void Write(PackWriter w, TakeControl v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("take_control");
            w.Key("name"); w.String(v.Name);
            w.Key("timeout"); w.Double(v.Timeout);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Drive ReadDrive(PackReader r)
        {
            var v = new Drive();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("poses")) { v.Poses = r.Array(1, r0 => ReadPose(r0)); seen |= 1 << 0; }
                else if (r.Is("time")) v.Time = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("radius")) v.Radius = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Drive", "poses");
            return v;
        }

        public static void Write(PackWriter w, Drive v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("type").String("drive");
            w.Key("poses"); w.Array(v.Poses, (w0, x0) => Write(w0, x0));
            w.Key("time"); w.Double(v.Time);
            w.Key("radius"); w.Double(v.Radius);
            w.Key("id"); w.Integer(v.Id);
        }

        public static ReleaseControl ReadReleaseControl(PackReader r)
        {
            var v = new ReleaseControl();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("name")) v.Name = r.TryNil() ? default(string) : r.String();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, ReleaseControl v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("release_control");
            w.Key("name"); w.String(v.Name);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Seek ReadSeek(PackReader r)
        {
            var v = new Seek();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Seek", "time");
            return v;
        }

        public static void Write(PackWriter w, Seek v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("seek");
            w.Key("time"); w.Double(v.Time);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Play ReadPlay(PackReader r)
        {
            var v = new Play();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("rate")) v.Rate = r.Double();
                else if (r.Is("loop")) v.Loop = r.TryNil() ? default(double[]) : r.Array(2, r0 => r0.Double());
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Play v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("play");
            w.Key("rate"); w.Double(v.Rate);
            w.Key("loop"); w.Array(v.Loop, (w0, x0) => w0.Double(x0));
            w.Key("id"); w.Integer(v.Id);
        }

        public static Pause ReadPause(PackReader r)
        {
            var v = new Pause();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Pause v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("pause");
            w.Key("id"); w.Integer(v.Id);
        }

        public static Subscribe ReadSubscribe(PackReader r)
        {
            var v = new Subscribe();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("fps")) v.Fps = r.Double();
                else if (r.Is("region")) v.Region = r.TryNil() ? default(double[]) : r.Array(4, r0 => r0.Double());
                else if (r.Is("credit")) v.Credit = r.Int32();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Subscribe v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("type").String("subscribe");
            w.Key("fps"); w.Double(v.Fps);
            w.Key("region"); w.Array(v.Region, (w0, x0) => w0.Double(x0));
            w.Key("credit"); w.Integer(v.Credit);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Unsubscribe ReadUnsubscribe(PackReader r)
        {
            var v = new Unsubscribe();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Unsubscribe v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("unsubscribe");
            w.Key("id"); w.Integer(v.Id);
        }

        public static Credit ReadCredit(PackReader r)
        {
            var v = new Credit();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("frames")) v.Frames = r.Int32();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Credit v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("credit");
            w.Key("frames"); w.Integer(v.Frames);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Apply ReadApply(PackReader r)
        {
            var v = new Apply();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("add")) v.Add = r.Array(0, r0 => ReadEdit(r0));
                else if (r.Is("replace")) v.Replace = r.Array(0, r0 => ReadReplacement(r0));
                else if (r.Is("remove")) v.Remove = r.Array(0, r0 => r0.Int64());
                else if (r.Is("amend")) v.Amend = r.Boolean();
                else if (r.Is("suggest")) v.Suggest = r.Boolean();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Apply v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(7);
            w.Key("type").String("apply");
            w.Key("add"); w.Array(v.Add, (w0, x0) => Write(w0, x0));
            w.Key("replace"); w.Array(v.Replace, (w0, x0) => Write(w0, x0));
            w.Key("remove"); w.Array(v.Remove, (w0, x0) => w0.Integer(x0));
            w.Key("amend"); w.Boolean(v.Amend);
            w.Key("suggest"); w.Boolean(v.Suggest);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetEdits ReadGetEdits(PackReader r)
        {
            var v = new GetEdits();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("suggest")) v.Suggest = r.Boolean();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, GetEdits v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("get_edits");
            w.Key("suggest"); w.Boolean(v.Suggest);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Undo ReadUndo(PackReader r)
        {
            var v = new Undo();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("forget")) v.Forget = r.Boolean();
                else if (r.Is("suggest")) v.Suggest = r.Boolean();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Undo v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("undo");
            w.Key("forget"); w.Boolean(v.Forget);
            w.Key("suggest"); w.Boolean(v.Suggest);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Redo ReadRedo(PackReader r)
        {
            var v = new Redo();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("suggest")) v.Suggest = r.Boolean();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Redo v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("redo");
            w.Key("suggest"); w.Boolean(v.Suggest);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetTrajectory ReadGetTrajectory(PackReader r)
        {
            var v = new GetTrajectory();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("start")) { v.Start = r.Double(); seen |= 1 << 1; }
                else if (r.Is("end")) { v.End = r.Double(); seen |= 1 << 2; }
                else if (r.Is("fps")) v.Fps = r.Double();
                else if (r.Is("original")) v.Original = r.Boolean();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 3, "GetTrajectory", "vehicle start end");
            return v;
        }

        public static void Write(PackWriter w, GetTrajectory v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(7);
            w.Key("type").String("get_trajectory");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("start"); w.Double(v.Start);
            w.Key("end"); w.Double(v.End);
            w.Key("fps"); w.Double(v.Fps);
            w.Key("original"); w.Boolean(v.Original);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetReach ReadGetReach(PackReader r)
        {
            var v = new GetReach();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("position")) { v.Position = r.Array(2, r0 => r0.Double()); seen |= 1 << 1; }
                else if (r.Is("start")) v.Start = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 2, "GetReach", "vehicle position");
            return v;
        }

        public static void Write(PackWriter w, GetReach v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("type").String("get_reach");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("position"); w.Array(v.Position, (w0, x0) => w0.Double(x0));
            w.Key("start"); w.Double(v.Start);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetPreview ReadGetPreview(PackReader r)
        {
            var v = new GetPreview();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("keyframe")) { v.Keyframe = ReadKeyframeEdit(r); seen |= 1 << 0; }
                else if (r.Is("replace")) v.Replace = r.TryNil() ? default(long?) : r.Int64();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "GetPreview", "keyframe");
            return v;
        }

        public static void Write(PackWriter w, GetPreview v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("get_preview");
            w.Key("keyframe"); Write(w, v.Keyframe);
            w.Key("replace"); w.Integer(v.Replace);
            w.Key("id"); w.Integer(v.Id);
        }

        public static SuggestTime ReadSuggestTime(PackReader r)
        {
            var v = new SuggestTime();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("edit")) { v.Edit = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "SuggestTime", "edit");
            return v;
        }

        public static void Write(PackWriter w, SuggestTime v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("suggest_time");
            w.Key("edit"); w.Integer(v.Edit);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Locate ReadLocate(PackReader r)
        {
            var v = new Locate();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("places")) { v.Places = r.Array(1, r0 => ReadLonLat(r0)); seen |= 1 << 0; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Locate", "places");
            return v;
        }

        public static void Write(PackWriter w, Locate v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("locate");
            w.Key("places"); w.Array(v.Places, (w0, x0) => Write(w0, x0));
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetObstacles ReadGetObstacles(PackReader r)
        {
            var v = new GetObstacles();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("vehicle")) { v.Vehicle = r.String(); seen |= 1 << 0; }
                else if (r.Is("start")) { v.Start = r.Double(); seen |= 1 << 1; }
                else if (r.Is("end")) { v.End = r.Double(); seen |= 1 << 2; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 3, "GetObstacles", "vehicle start end");
            return v;
        }

        public static void Write(PackWriter w, GetObstacles v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("type").String("get_obstacles");
            w.Key("vehicle"); w.String(v.Vehicle);
            w.Key("start"); w.Double(v.Start);
            w.Key("end"); w.Double(v.End);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetContacts ReadGetContacts(PackReader r)
        {
            var v = new GetContacts();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("end")) v.End = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, GetContacts v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("get_contacts");
            w.Key("end"); w.Double(v.End);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetViews ReadGetViews(PackReader r)
        {
            var v = new GetViews();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("start")) { v.Start = r.Double(); seen |= 1 << 0; }
                else if (r.Is("end")) { v.End = r.Double(); seen |= 1 << 1; }
                else if (r.Is("fps")) v.Fps = r.Double();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 2, "GetViews", "start end");
            return v;
        }

        public static void Write(PackWriter w, GetViews v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(5);
            w.Key("type").String("get_views");
            w.Key("start"); w.Double(v.Start);
            w.Key("end"); w.Double(v.End);
            w.Key("fps"); w.Double(v.Fps);
            w.Key("id"); w.Integer(v.Id);
        }

        public static GetModel ReadGetModel(PackReader r)
        {
            var v = new GetModel();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("edit")) { v.Edit = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "GetModel", "edit");
            return v;
        }

        public static void Write(PackWriter w, GetModel v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("get_model");
            w.Key("edit"); w.Integer(v.Edit);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Save ReadSave(PackReader r)
        {
            var v = new Save();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("path")) v.Path = r.TryNil() ? default(string) : r.String();
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, Save v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("save");
            w.Key("path"); w.String(v.Path);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Load ReadLoad(PackReader r)
        {
            var v = new Load();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("scenario")) { v.Scenario = r.String(); seen |= 1 << 0; }
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Load", "scenario");
            return v;
        }

        public static void Write(PackWriter w, Load v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("load");
            w.Key("scenario"); w.String(v.Scenario);
            w.Key("id"); w.Integer(v.Id);
        }

        public static Export ReadExport(PackReader r)
        {
            var v = new Export();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("path")) { v.Path = r.String(); seen |= 1 << 0; }
                else if (r.Is("fps")) v.Fps = r.Double();
                else if (r.Is("start")) v.Start = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("end")) v.End = r.TryNil() ? default(double?) : r.Double();
                else if (r.Is("vehicles")) v.Vehicles = r.TryNil() ? default(string[]) : r.Array(1, r0 => r0.String());
                else if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            Require(seen, 1, "Export", "path");
            return v;
        }

        public static void Write(PackWriter w, Export v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(7);
            w.Key("type").String("export");
            w.Key("path"); w.String(v.Path);
            w.Key("fps"); w.Double(v.Fps);
            w.Key("start"); w.Double(v.Start);
            w.Key("end"); w.Double(v.End);
            w.Key("vehicles"); w.Array(v.Vehicles, (w0, x0) => w0.String(x0));
            w.Key("id"); w.Integer(v.Id);
        }

        public static ListScenarios ReadListScenarios(PackReader r)
        {
            var v = new ListScenarios();
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) v.Id = r.Int64();
                else r.Skip();
            }
            return v;
        }

        public static void Write(PackWriter w, ListScenarios v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("list_scenarios");
            w.Key("id"); w.Integer(v.Id);
        }

        public static Request ReadRequest(PackReader r)
        {
            r.PeekTag("type");
            if (r.Is("hello")) return ReadHello(r);
            if (r.Is("ping")) return ReadPing(r);
            if (r.Is("goodbye")) return ReadGoodbye(r);
            if (r.Is("cancel")) return ReadCancel(r);
            if (r.Is("get_scene")) return ReadGetScene(r);
            if (r.Is("get_status")) return ReadGetStatus(r);
            if (r.Is("get_frame")) return ReadGetFrame(r);
            if (r.Is("step")) return ReadStep(r);
            if (r.Is("take_control")) return ReadTakeControl(r);
            if (r.Is("drive")) return ReadDrive(r);
            if (r.Is("release_control")) return ReadReleaseControl(r);
            if (r.Is("seek")) return ReadSeek(r);
            if (r.Is("play")) return ReadPlay(r);
            if (r.Is("pause")) return ReadPause(r);
            if (r.Is("subscribe")) return ReadSubscribe(r);
            if (r.Is("unsubscribe")) return ReadUnsubscribe(r);
            if (r.Is("credit")) return ReadCredit(r);
            if (r.Is("apply")) return ReadApply(r);
            if (r.Is("get_edits")) return ReadGetEdits(r);
            if (r.Is("undo")) return ReadUndo(r);
            if (r.Is("redo")) return ReadRedo(r);
            if (r.Is("get_trajectory")) return ReadGetTrajectory(r);
            if (r.Is("get_reach")) return ReadGetReach(r);
            if (r.Is("get_preview")) return ReadGetPreview(r);
            if (r.Is("suggest_time")) return ReadSuggestTime(r);
            if (r.Is("locate")) return ReadLocate(r);
            if (r.Is("get_obstacles")) return ReadGetObstacles(r);
            if (r.Is("get_contacts")) return ReadGetContacts(r);
            if (r.Is("get_views")) return ReadGetViews(r);
            if (r.Is("get_model")) return ReadGetModel(r);
            if (r.Is("save")) return ReadSave(r);
            if (r.Is("load")) return ReadLoad(r);
            if (r.Is("export")) return ReadExport(r);
            if (r.Is("list_scenarios")) return ReadListScenarios(r);
            throw new ProtocolException("unknown type of Request");
        }

        public static void Write(PackWriter w, Request v)
        {
            if (v is Hello) Write(w, (Hello)v);
            else if (v is Ping) Write(w, (Ping)v);
            else if (v is Goodbye) Write(w, (Goodbye)v);
            else if (v is Cancel) Write(w, (Cancel)v);
            else if (v is GetScene) Write(w, (GetScene)v);
            else if (v is GetStatus) Write(w, (GetStatus)v);
            else if (v is GetFrame) Write(w, (GetFrame)v);
            else if (v is Step) Write(w, (Step)v);
            else if (v is TakeControl) Write(w, (TakeControl)v);
            else if (v is Drive) Write(w, (Drive)v);
            else if (v is ReleaseControl) Write(w, (ReleaseControl)v);
            else if (v is Seek) Write(w, (Seek)v);
            else if (v is Play) Write(w, (Play)v);
            else if (v is Pause) Write(w, (Pause)v);
            else if (v is Subscribe) Write(w, (Subscribe)v);
            else if (v is Unsubscribe) Write(w, (Unsubscribe)v);
            else if (v is Credit) Write(w, (Credit)v);
            else if (v is Apply) Write(w, (Apply)v);
            else if (v is GetEdits) Write(w, (GetEdits)v);
            else if (v is Undo) Write(w, (Undo)v);
            else if (v is Redo) Write(w, (Redo)v);
            else if (v is GetTrajectory) Write(w, (GetTrajectory)v);
            else if (v is GetReach) Write(w, (GetReach)v);
            else if (v is GetPreview) Write(w, (GetPreview)v);
            else if (v is SuggestTime) Write(w, (SuggestTime)v);
            else if (v is Locate) Write(w, (Locate)v);
            else if (v is GetObstacles) Write(w, (GetObstacles)v);
            else if (v is GetContacts) Write(w, (GetContacts)v);
            else if (v is GetViews) Write(w, (GetViews)v);
            else if (v is GetModel) Write(w, (GetModel)v);
            else if (v is Save) Write(w, (Save)v);
            else if (v is Load) Write(w, (Load)v);
            else if (v is Export) Write(w, (Export)v);
            else if (v is ListScenarios) Write(w, (ListScenarios)v);
            else w.Nil();
        }

        public static Reply ReadReply(PackReader r, Reply reused = null)
        {
            var v = reused ?? new Reply();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("result")) { v.Result = r.Raw(); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Reply", "id result");
            return v;
        }

        public static void Write(PackWriter w, Reply v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("reply");
            w.Key("id"); w.Integer(v.Id);
            w.Key("result"); w.Raw(v.Result);
        }

        public static Error ReadError(PackReader r)
        {
            var v = new Error();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("code")) { v.Code = r.String(); seen |= 1 << 1; }
                else if (r.Is("message")) { v.Message = r.String(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Error", "id code message");
            return v;
        }

        public static void Write(PackWriter w, Error v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("error");
            w.Key("id"); w.Integer(v.Id);
            w.Key("code"); w.String(v.Code);
            w.Key("message"); w.String(v.Message);
        }

        public static PackedPersons ReadPackedPersons(PackReader r, PackedPersons reused = null)
        {
            var v = reused ?? new PackedPersons();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("count")) { v.Count = r.Int32(); seen |= 1 << 0; }
                else if (r.Is("handle")) { v.Handle = r.Binary(4); seen |= 1 << 1; }
                else if (r.Is("x")) { v.X = r.Binary(4); seen |= 1 << 2; }
                else if (r.Is("y")) { v.Y = r.Binary(4); seen |= 1 << 3; }
                else if (r.Is("z")) { v.Z = r.Binary(4); seen |= 1 << 4; }
                else if (r.Is("heading")) { v.Heading = r.Binary(4); seen |= 1 << 5; }
                else if (r.Is("speed")) { v.Speed = r.Binary(4); seen |= 1 << 6; }
                else if (r.Is("gait_phase")) { v.GaitPhase = r.Binary(4); seen |= 1 << 7; }
                else if (r.Is("stride")) { v.Stride = r.Binary(4); seen |= 1 << 8; }
                else r.Skip();
            }
            Require(seen, 9, "PackedPersons", "count handle x y z heading speed gait_phase stride");
            return v;
        }

        public static void Write(PackWriter w, PackedPersons v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(9);
            w.Key("count"); w.Integer(v.Count);
            w.Key("handle"); w.Binary(v.Handle);
            w.Key("x"); w.Binary(v.X);
            w.Key("y"); w.Binary(v.Y);
            w.Key("z"); w.Binary(v.Z);
            w.Key("heading"); w.Binary(v.Heading);
            w.Key("speed"); w.Binary(v.Speed);
            w.Key("gait_phase"); w.Binary(v.GaitPhase);
            w.Key("stride"); w.Binary(v.Stride);
        }

        public static PackedFrame ReadPackedFrame(PackReader r, PackedFrame reused = null)
        {
            var v = reused ?? new PackedFrame();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("count")) { v.Count = r.Int32(); seen |= 1 << 1; }
                else if (r.Is("handle")) { v.Handle = r.Binary(4); seen |= 1 << 2; }
                else if (r.Is("x")) { v.X = r.Binary(4); seen |= 1 << 3; }
                else if (r.Is("y")) { v.Y = r.Binary(4); seen |= 1 << 4; }
                else if (r.Is("z")) { v.Z = r.Binary(4); seen |= 1 << 5; }
                else if (r.Is("heading")) { v.Heading = r.Binary(4); seen |= 1 << 6; }
                else if (r.Is("pitch")) { v.Pitch = r.Binary(4); seen |= 1 << 7; }
                else if (r.Is("speed")) { v.Speed = r.Binary(4); seen |= 1 << 8; }
                else if (r.Is("acceleration")) { v.Acceleration = r.Binary(4); seen |= 1 << 9; }
                else if (r.Is("steering")) { v.Steering = r.Binary(4); seen |= 1 << 10; }
                else if (r.Is("flags")) { v.Flags = r.Binary(1); seen |= 1 << 11; }
                else if (r.Is("signals")) { v.Signals = r.Binary(1); seen |= 1 << 12; }
                else if (r.Is("persons")) v.Persons = r.TryNil() ? default(PackedPersons) : ReadPackedPersons(r, v.Persons);
                else r.Skip();
            }
            Require(seen, 13, "PackedFrame", "time count handle x y z heading pitch speed acceleration steering flags signals");
            return v;
        }

        public static void Write(PackWriter w, PackedFrame v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(15 - (v.Persons == null ? 1 : 0));
            w.Key("type").String("frame");
            w.Key("time"); w.Double(v.Time);
            w.Key("count"); w.Integer(v.Count);
            w.Key("handle"); w.Binary(v.Handle);
            w.Key("x"); w.Binary(v.X);
            w.Key("y"); w.Binary(v.Y);
            w.Key("z"); w.Binary(v.Z);
            w.Key("heading"); w.Binary(v.Heading);
            w.Key("pitch"); w.Binary(v.Pitch);
            w.Key("speed"); w.Binary(v.Speed);
            w.Key("acceleration"); w.Binary(v.Acceleration);
            w.Key("steering"); w.Binary(v.Steering);
            w.Key("flags"); w.Binary(v.Flags);
            w.Key("signals"); w.Binary(v.Signals);
            if (v.Persons != null) { w.Key("persons"); Write(w, v.Persons); }
        }

        public static Spawned ReadSpawned(PackReader r, Spawned reused = null)
        {
            var v = reused ?? new Spawned();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("handle")) { v.Handle = r.Binary(4); seen |= 1 << 1; }
                else if (r.Is("name")) { v.Name = r.Array(0, r0 => r0.String()); seen |= 1 << 2; }
                else if (r.Is("kind")) { v.Kind = r.Array(0, r0 => ReadVehicleKind(r0)); seen |= 1 << 3; }
                else if (r.Is("length")) { v.Length = r.Binary(4); seen |= 1 << 4; }
                else if (r.Is("width")) { v.Width = r.Binary(4); seen |= 1 << 5; }
                else if (r.Is("height")) { v.Height = r.Binary(4); seen |= 1 << 6; }
                else if (r.Is("color")) { v.Color = r.Binary(4); seen |= 1 << 7; }
                else r.Skip();
            }
            Require(seen, 8, "Spawned", "time handle name kind length width height color");
            return v;
        }

        public static void Write(PackWriter w, Spawned v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(9);
            w.Key("type").String("spawned");
            w.Key("time"); w.Double(v.Time);
            w.Key("handle"); w.Binary(v.Handle);
            w.Key("name"); w.Array(v.Name, (w0, x0) => w0.String(x0));
            w.Key("kind"); w.Array(v.Kind, (w0, x0) => Write(w0, x0));
            w.Key("length"); w.Binary(v.Length);
            w.Key("width"); w.Binary(v.Width);
            w.Key("height"); w.Binary(v.Height);
            w.Key("color"); w.Binary(v.Color);
        }

        public static Arrived ReadArrived(PackReader r, Arrived reused = null)
        {
            var v = reused ?? new Arrived();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("handle")) { v.Handle = r.Binary(4); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Arrived", "time handle");
            return v;
        }

        public static void Write(PackWriter w, Arrived v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("arrived");
            w.Key("time"); w.Double(v.Time);
            w.Key("handle"); w.Binary(v.Handle);
        }

        public static PersonsSpawned ReadPersonsSpawned(PackReader r, PersonsSpawned reused = null)
        {
            var v = reused ?? new PersonsSpawned();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("handle")) { v.Handle = r.Binary(4); seen |= 1 << 1; }
                else if (r.Is("name")) { v.Name = r.Array(0, r0 => r0.String()); seen |= 1 << 2; }
                else if (r.Is("kind")) { v.Kind = r.Array(0, r0 => ReadPersonKind(r0)); seen |= 1 << 3; }
                else if (r.Is("length")) { v.Length = r.Binary(4); seen |= 1 << 4; }
                else if (r.Is("width")) { v.Width = r.Binary(4); seen |= 1 << 5; }
                else if (r.Is("height")) { v.Height = r.Binary(4); seen |= 1 << 6; }
                else if (r.Is("color")) { v.Color = r.Binary(4); seen |= 1 << 7; }
                else r.Skip();
            }
            Require(seen, 8, "PersonsSpawned", "time handle name kind length width height color");
            return v;
        }

        public static void Write(PackWriter w, PersonsSpawned v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(9);
            w.Key("type").String("persons_spawned");
            w.Key("time"); w.Double(v.Time);
            w.Key("handle"); w.Binary(v.Handle);
            w.Key("name"); w.Array(v.Name, (w0, x0) => w0.String(x0));
            w.Key("kind"); w.Array(v.Kind, (w0, x0) => Write(w0, x0));
            w.Key("length"); w.Binary(v.Length);
            w.Key("width"); w.Binary(v.Width);
            w.Key("height"); w.Binary(v.Height);
            w.Key("color"); w.Binary(v.Color);
        }

        public static PersonsArrived ReadPersonsArrived(PackReader r, PersonsArrived reused = null)
        {
            var v = reused ?? new PersonsArrived();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("handle")) { v.Handle = r.Binary(4); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "PersonsArrived", "time handle");
            return v;
        }

        public static void Write(PackWriter w, PersonsArrived v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("persons_arrived");
            w.Key("time"); w.Double(v.Time);
            w.Key("handle"); w.Binary(v.Handle);
        }

        public static Edited ReadEdited(PackReader r)
        {
            var v = new Edited();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("revision")) { v.Revision = r.Int32(); seen |= 1 << 0; }
                else if (r.Is("by")) { v.By = r.String(); seen |= 1 << 1; }
                else if (r.Is("edits")) { v.Edits = r.Array(0, r0 => ReadEditEntry(r0)); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Edited", "revision by edits");
            return v;
        }

        public static void Write(PackWriter w, Edited v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("edited");
            w.Key("revision"); w.Integer(v.Revision);
            w.Key("by"); w.String(v.By);
            w.Key("edits"); w.Array(v.Edits, (w0, x0) => Write(w0, x0));
        }

        public static Jumped ReadJumped(PackReader r)
        {
            var v = new Jumped();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("cause")) { v.Cause = r.String(); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Jumped", "time cause");
            return v;
        }

        public static void Write(PackWriter w, Jumped v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("jumped");
            w.Key("time"); w.Double(v.Time);
            w.Key("cause"); w.String(v.Cause);
        }

        public static Released ReadReleased(PackReader r)
        {
            var v = new Released();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("time")) { v.Time = r.Double(); seen |= 1 << 0; }
                else if (r.Is("name")) { v.Name = r.String(); seen |= 1 << 1; }
                else if (r.Is("cause")) { v.Cause = r.String(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Released", "time name cause");
            return v;
        }

        public static void Write(PackWriter w, Released v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("released");
            w.Key("time"); w.Double(v.Time);
            w.Key("name"); w.String(v.Name);
            w.Key("cause"); w.String(v.Cause);
        }

        public static StatusChanged ReadStatusChanged(PackReader r)
        {
            var v = new StatusChanged();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("status")) { v.Status = ReadStatus(r); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "StatusChanged", "status");
            return v;
        }

        public static void Write(PackWriter w, StatusChanged v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("status");
            w.Key("status"); Write(w, v.Status);
        }

        public static Loaded ReadLoaded(PackReader r)
        {
            var v = new Loaded();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("info")) { v.Info = ReadSceneInfo(r); seen |= 1 << 0; }
                else r.Skip();
            }
            Require(seen, 1, "Loaded", "info");
            return v;
        }

        public static void Write(PackWriter w, Loaded v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(2);
            w.Key("type").String("loaded");
            w.Key("info"); Write(w, v.Info);
        }

        public static RequestProgress ReadRequestProgress(PackReader r)
        {
            var v = new RequestProgress();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("id")) { v.Id = r.Int64(); seen |= 1 << 0; }
                else if (r.Is("fraction")) { v.Fraction = r.Double(); seen |= 1 << 1; }
                else if (r.Is("text")) { v.Text = r.String(); seen |= 1 << 2; }
                else r.Skip();
            }
            Require(seen, 3, "Progress", "id fraction text");
            return v;
        }

        public static void Write(PackWriter w, RequestProgress v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(4);
            w.Key("type").String("progress");
            w.Key("id"); w.Integer(v.Id);
            w.Key("fraction"); w.Double(v.Fraction);
            w.Key("text"); w.String(v.Text);
        }

        public static Heartbeat ReadHeartbeat(PackReader r)
        {
            var v = new Heartbeat();
            int seen = 0;
            for (int n = r.Map(); n > 0; n--)
            {
                r.Word();
                if (r.Is("server")) { v.Server = r.String(); seen |= 1 << 0; }
                else if (r.Is("busy")) { v.Busy = r.Boolean(); seen |= 1 << 1; }
                else r.Skip();
            }
            Require(seen, 2, "Heartbeat", "server busy");
            return v;
        }

        public static void Write(PackWriter w, Heartbeat v)
        {
            if (v == null) { w.Nil(); return; }
            w.Map(3);
            w.Key("type").String("heartbeat");
            w.Key("server"); w.String(v.Server);
            w.Key("busy"); w.Boolean(v.Busy);
        }
    }
}
