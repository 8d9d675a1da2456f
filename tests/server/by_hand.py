"""A queue with no worker processes, whose jobs a test takes one at a time through the workers' own code."""

from esc_server.dispatch.local import LocalDispatcher
from esc_server.jobs.job import Job
from esc_server.scheduling.caller import Caller
from esc_server.scheduling.tiers import Tier
from esc_server.version import SourceWatch, code_version
from esc_server.workers.celery_tasks import CeleryTasks
from esc_server.workers.local import LocalWorker


def tab(name, address="here"):
    return Caller(name, name, address=address)


def note(name):
    return Job("note", Tier.QUICK, {"name": name})


class ByHand:
    def __init__(self, dispatcher):
        self.dispatcher = dispatcher
        self._source = SourceWatch(code_version())
        self._names = {}
        if not isinstance(dispatcher, LocalDispatcher):
            CeleryTasks(dispatcher, self._source)

    def submit(self, name, caller):
        self._names[note(name).id(self.dispatcher.version)] = name
        return self.dispatcher.submit(note(name), caller)[0]

    def serve(self, tier=Tier.QUICK):
        """Compute the job whose turn it is, and give its name if it has one."""
        if isinstance(self.dispatcher, LocalDispatcher):
            worker = LocalWorker(self.dispatcher, tier, self._source)
            with worker._wakeup_socket:
                if attempt := worker._claim():
                    attempt.run()
            return attempt and self._names.get(attempt.job_id)
        while message := self.take_message(tier):
            job_id, arguments = message.headers["id"], message.decode()[0]
            job = self.dispatcher.state(job_id).job
            self.deliver(message)
            if job and job.token == arguments[0]:
                return self._names.get(job_id)
        return None

    def take_message(self, tier=Tier.QUICK):
        app = self.dispatcher.broker.app
        with app.connection_for_read() as connection:
            return app.amqp.queues[tier](connection.default_channel).get(no_ack=True)

    def deliver(self, message):
        task = self.dispatcher.broker.app.tasks[message.headers["task"]]
        assert task.apply(message.decode()[0], task_id=message.headers["id"]).successful()
