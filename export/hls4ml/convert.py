"""Makes hls4ml's project from encoder.onnx, and runs its C simulation on the golden windows.

python convert.py [PROJECT_FOLDER]
"""

import sys
from pathlib import Path

import hls4ml
import numpy as np
import onnx

here = Path(__file__).parent
project = Path(sys.argv[1]) if len(sys.argv) > 1 else here / "project"

model = onnx.load(here / "encoder.onnx")
# The default precision is that of the counts. The file gives every other.
config = hls4ml.utils.config_from_onnx_model(
    model, granularity="name", backend="Vitis", default_precision="fixed<16,16>"
)
encoder = hls4ml.converters.convert_from_onnx_model(
    model, hls_config=config, backend="Vitis", io_type="io_stream", output_dir=str(project)
)
encoder.compile()

golden = np.load(here / "golden.npz")
latents = encoder.predict(golden["counts"].astype(float)).reshape(golden["latents"].shape)
differing = np.count_nonzero(latents != golden["latents"])
if differing:
    sys.exit(f"{differing} of {latents.size} outputs differ from the integer graph's")
print(f"All {latents.size} outputs equal the integer graph's")
