"""Former names."""

from typing import Any

from esc_core.engine import controller_core

Seeker: Any = controller_core.ControllerCore
Memory: Any = controller_core.CoreState
Seeker.steering = property(lambda self: self.law)
Seeker.phase = property(lambda self: self.active)
Memory.state = property(lambda self: self.arrays)
