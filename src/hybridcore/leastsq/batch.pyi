from hybridcore.engine.batch import ItemLoop

class RootLoop(ItemLoop): ...

class FitLoop(ItemLoop):
    own_landmarks: bool
