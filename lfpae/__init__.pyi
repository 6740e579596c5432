# The public names. Type checkers read this file, and so does `__init__.py`.

from lfpae.container.model_folder import Model as Model
from lfpae.container.model_folder import load_model as load_model
from lfpae.errors import LfpaeError as LfpaeError
from lfpae.link.decoder import StreamDecoder as StreamDecoder
from lfpae.link.encoder import StreamEncoder as StreamEncoder
from lfpae.link.span import StreamSpan as StreamSpan
from lfpae.recordings.recording import Recording as Recording
from lfpae.recordings.synthetic import synthetic_recording as synthetic_recording
from lfpae.recordings.synthetic_broadband import synthetic_broadband as synthetic_broadband
from lfpae.settings import config_dir as config_dir
from lfpae.workflows.budget import BudgetResult as BudgetResult
from lfpae.workflows.budget import budget as budget
from lfpae.workflows.calibrate import CalibrateResult as CalibrateResult
from lfpae.workflows.calibrate import calibrate as calibrate
from lfpae.workflows.common.inputs import open_recording as open_recording
from lfpae.workflows.compare import CompareResult as CompareResult
from lfpae.workflows.compare import compare as compare
from lfpae.workflows.compress import CompressResult as CompressResult
from lfpae.workflows.compress import compress as compress
from lfpae.workflows.data_module import WindowDataModule as WindowDataModule
from lfpae.workflows.decompress import DecompressResult as DecompressResult
from lfpae.workflows.decompress import decompress as decompress
from lfpae.workflows.evaluate import EvaluateResult as EvaluateResult
from lfpae.workflows.evaluate import evaluate as evaluate
from lfpae.workflows.export import ExportResult as ExportResult
from lfpae.workflows.export import export as export
from lfpae.workflows.fetch import FetchResult as FetchResult
from lfpae.workflows.fetch import fetch as fetch
from lfpae.workflows.info import InfoResult as InfoResult
from lfpae.workflows.info import info as info
from lfpae.workflows.lower import lower as lower
from lfpae.workflows.open_compressed import open_compressed as open_compressed
from lfpae.workflows.receive import ReceiveResult as ReceiveResult
from lfpae.workflows.receive import receive as receive
from lfpae.workflows.send import SendResult as SendResult
from lfpae.workflows.send import send as send
from lfpae.workflows.simulate import simulate as simulate
from lfpae.workflows.simulate.result import SimulateResult as SimulateResult
from lfpae.workflows.spikes import SpikesResult as SpikesResult
from lfpae.workflows.spikes import analyse_spikes as analyse_spikes
from lfpae.workflows.sweep import SweepResult as SweepResult
from lfpae.workflows.sweep import sweep as sweep
from lfpae.workflows.train import TrainResult as TrainResult
from lfpae.workflows.train import train as train

__version__: str
