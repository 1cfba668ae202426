"""What each request does to the session."""

from collections.abc import Collection

import msgspec

from simserver.errors import InputError, UnknownRequestError
from simserver.server.encoding import encode
from simserver.server.idempotency import CachedResult
from simserver.server.root import Root
from simserver.wire import Api, Frame
from simserver.wire import messages as m
from simserver.wire.packing import pack_preview, pack_trajectory

Result = msgspec.Struct | msgspec.Raw | Frame


class Handlers:
    def __init__(self, session: Api, root: Root, bundled: Collection[str]) -> None:
        self._session = session
        self._root = root
        self._bundled = bundled
        self._scene: msgspec.Raw | None = None

    def perform(self, request: m.Request) -> Result:
        session, root = self._session, self._root
        match request:
            case m.GetScene():
                if self._scene is None:
                    self._scene = msgspec.Raw(encode(session.scene()))
                return self._scene
            case m.GetStatus():
                return session.status()
            case m.GetFrame():
                return session.frame()
            case m.TakeControl(vehicle, timeout):
                return session.take_control(vehicle, timeout=timeout)
            case m.GetContacts(end):
                return m.ContactList(session.contacts(end=end))
            case m.Seek(time):
                return session.seek(time)
            case m.Play(rate, loop):
                return session.play(rate, loop=None if loop is None else (loop[0], loop[1]))
            case m.Pause():
                return session.pause()
            case m.Apply(add, replace, remove, amend, suggest):
                add = tuple(map(self._within_root, add))
                replacements = {each.id: self._within_root(each.edit) for each in replace}
                if len(replacements) < len(replace):
                    raise InputError("apply.replace: an id appears twice")
                return session.apply(add, replace=replacements, remove=remove, amend=amend, suggest=suggest)
            case m.GetEdits(suggest):
                return m.EditList(session.status().revision, session.edits(suggest=suggest))
            case m.Undo(forget, suggest):
                return session.undo(forget=forget, suggest=suggest)
            case m.Redo(suggest):
                return session.redo(suggest=suggest)
            case m.GetPreview(keyframe, replaced):
                return pack_preview(session.preview(keyframe, replace=replaced), session.info().origin)
            case m.SuggestTime(edit):
                return m.Suggestion(session.suggest_time(edit))
            case m.GetTrajectory(vehicle, start, end, fps, original):
                trajectory = session.trajectory(vehicle, start, end, fps=fps, original=original)
                return pack_trajectory(trajectory, session.info().origin)
            case m.GetReach(vehicle, position, start):
                return session.reach(vehicle, position, start=start)
            case m.Locate(places):
                return m.Located(session.locate(places))
            case m.GetObstacles(vehicle, start, end):
                return m.ObstacleList(session.obstacles(vehicle, start, end))
            case m.GetViews(start, end, fps):
                return m.ViewList(session.views(start, end, fps=fps))
            case m.GetModel(edit):
                return session.model_file(edit)
            case m.Save(path):
                name = path or session.status().path
                return m.Written(session.save(None if name is None else root.resolve(name)))
            case m.Load(scenario):
                info = session.load(scenario if scenario in self._bundled else root.resolve(scenario))
                self._scene = None
                return info
            case m.Export(path, fps, start, end, vehicles):
                file = root.resolve(path)
                return m.Written(session.export(file, fps=fps, start=start, end=end, vehicles=vehicles))
            case m.ListScenarios():
                found = root.scenarios(), root.files(".csv"), root.files(".glb")
                return m.ScenarioList(tuple(self._bundled), *map(tuple, found))
        raise UnknownRequestError(f"{type(request).__name__} is not a request for the session")

    def _within_root(self, edit: m.Edit) -> m.Edit:
        if isinstance(edit, m.Track | m.Model) and edit.file is not None:
            return msgspec.structs.replace(edit, file=str(self._root.readable(edit.file)))
        return edit

    def repeat(self, request: m.Request, receipt: CachedResult) -> Result:
        """Answer a request that has already been applied, from the present state."""
        session = self._session
        if isinstance(receipt, m.Applied):
            edits = session.edits(suggest=isinstance(request, m.Apply | m.Undo | m.Redo) and request.suggest)
            return msgspec.structs.replace(receipt, revision=session.status().revision, edits=edits)
        if isinstance(receipt, m.Written):
            return receipt
        if isinstance(request, m.Load):
            return session.info()
        return session.frame() if isinstance(request, m.Step | m.Seek) else session.status()
