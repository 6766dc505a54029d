from tests.sweep.plans import desk as desk
