"""The server's settings. Each is a flag of `serve` and a TIGHTGRAPH_* environment variable."""

import os
import re
import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ByteSize, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from tightgraph.codec.common.errors import GraphError, MissingExtra

# A token on the command line would show in the process list, paths are arguments, and each
# input flag is a flag of its own.
NOT_FLAGS = ("token", "write_token", "paths", "input_flags")
_ARROW_MOST = 2**31 - 1  # Arrow lists and strings have 32-bit offsets
_NATS_URL = re.compile(r"(nats|tls)://([^,]*@)?([\w.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?(/[\w-]*)?", re.ASCII)
_HOST = re.compile(r"\*|((\*\.)?[\w.-]+|\[[0-9a-f:.]+\])(:[0-9]+)?", re.ASCII)


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="TIGHTGRAPH_", env_ignore_empty=True, frozen=True)

    paths: Annotated[list[Path], NoDecode] = Field([], description="Graphs and folders, joined by ':'")
    input_flags: Annotated[list[str], NoDecode] = Field([], description="How to read inputs, as for `build`")
    host: str = Field("127.0.0.1", description="Address to listen on")
    port: int = Field(8000, ge=0, le=65535, description="Port to listen on; 0 picks a free one")
    workers: int = Field(1, ge=1, le=1024, description="Worker processes")
    demo: bool = Field(False, description="Serve the demo graph while the folders hold no other")
    preload: bool = Field(False, description="Read each graph into memory before serving it")
    watch_interval: float = Field(0.5, gt=0, le=86400, description="Seconds between looks for changed graphs")
    check_at_start: ByteSize = Field(
        ByteSize(256 << 20), ge=0, description="Most bytes whose checksums are checked before ready"
    )
    check_rate: ByteSize = Field(
        ByteSize(64 << 20), ge=1024, description="Bytes a second at which the rest are checked"
    )
    token: SecretStr | None = Field(None, description="Bearer token that requests must carry")
    token_file: Path | None = Field(None, description="File that holds the bearer token")
    writable: bool = Field(False, description="Accept changes to the .tg graphs, and keep a log beside each")
    write_token: SecretStr | None = Field(None, description="Bearer token that changes must carry")
    write_token_file: Path | None = Field(None, description="File that holds the write token")
    overlay_memory: ByteSize = Field(
        ByteSize(256 << 20),
        ge=1,
        le=768 << 20,
        description="Size of a graph's overlay that starts a compaction",
    )
    compact_every: float = Field(3600, gt=0, le=1e9, description="Most seconds before a change is compacted")
    compact_memory: ByteSize | None = Field(
        None, ge=64 << 20, description="Memory of a compaction, as --memory of update"
    )
    keep_log: float = Field(
        86400, ge=0, le=1e9, description="Seconds that a compacted change stays in the log"
    )
    key_window: float = Field(
        120, ge=1, le=86400, description="Seconds for which a change's key is remembered"
    )
    log: SecretStr | None = Field(None, description="NATS servers whose streams are the logs, joined by ','")
    max_lag: float = Field(
        5, ge=1, le=86400, description="Seconds that a replica may be behind, or a query wait for a position"
    )
    allowed_hosts: Annotated[list[str] | None, NoDecode] = Field(
        None, description="Names that a request's Host may have, joined by ','; by default any"
    )
    max_body_bytes: ByteSize = Field(ByteSize(16 << 20), ge=1, description="Largest request body")
    max_json_depth: int = Field(8, ge=2, le=100, description="Deepest nesting of a JSON body")
    max_batch: int = Field(100_000, ge=1, description="Most nodes in a batch")
    max_arcs: int = Field(10_000_000, ge=1, le=_ARROW_MOST, description="Most arcs in an answer")
    max_name_bytes: ByteSize = Field(
        ByteSize(256 << 20), ge=1, le=_ARROW_MOST, description="Most bytes of node names in an answer"
    )
    max_budget: int = Field(10_000_000, ge=1, description="Most arcs that a multi-hop query may visit")
    max_heavy: int = Field(64, ge=1, description="Most heavy queries in flight in a worker")
    query_timeout: float = Field(30, gt=0, le=86400, description="Seconds after which a query is stopped")
    hub_memory: ByteSize = Field(
        ByteSize(128 << 20), ge=0, description="Memory in each worker for long lists that it has decoded"
    )
    stall_timeout: float = Field(30, gt=0, le=86400, description="Seconds that a client may stall")
    drain_timeout: int = Field(25, ge=0, description="Seconds that requests get to finish on SIGTERM")
    express_lane: bool = Field(True, description="Answer small queries without FastAPI; on by default")
    access_log: bool = Field(False, description="Log every request")
    log_format: Literal["auto", "json", "text"] = Field("auto", description="auto is text on a terminal")
    metrics_dir: Path | None = Field(None, description="Folder where workers share metrics")

    @field_validator("paths", mode="before")
    @classmethod
    def _split(cls, paths: Any) -> Any:
        return list(filter(None, paths.split(os.pathsep))) if isinstance(paths, str) else paths

    @property
    def follow_interval(self) -> float:
        """Seconds between a process's looks at the roster, which is one small read."""
        return min(self.watch_interval / 2, 0.1)

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, hosts: Any) -> Any:
        if not isinstance(hosts, str):
            return hosts
        names = hosts.lower().replace(",", " ").split()
        if not names or not all(map(_HOST.fullmatch, names)):
            raise ValueError("give names such as localhost,127.0.0.1,[::1],*.example.org")
        return names

    @field_validator("input_flags", mode="before")
    @classmethod
    def _split_flags(cls, flags: Any) -> Any:
        return shlex.split(flags) if isinstance(flags, str) else flags

    def bearer_token(self) -> bytes | None:
        return _read_token("TIGHTGRAPH_TOKEN", self.token, self.token_file)

    def write_bearer_token(self) -> bytes | None:
        return _read_token("TIGHTGRAPH_WRITE_TOKEN", self.write_token, self.write_token_file)

    def check_writing(self) -> None:
        """Refuse settings for writes that contradict each other."""
        if (token := self.write_bearer_token()) and token == self.bearer_token():
            raise GraphError("the read token never writes, so TIGHTGRAPH_WRITE_TOKEN must be another")
        if self.log and not self.writable:
            raise GraphError("--log is where changes go, so it needs --writable")
        if self.log and not all(map(_NATS_URL.fullmatch, self.log.get_secret_value().split(","))):
            raise GraphError("--log takes URLs such as nats://HOST:4222, joined by commas")
        if self.log and not find_spec("nats"):
            raise MissingExtra("--log", "nats")


def _read_token(variable: str, given: SecretStr | None, file: Path | None) -> bytes | None:
    if file and given:
        raise GraphError(f"both {variable} and a token file are set; keep one")
    if not (file or given):
        return None
    token = os.fsencode(given.get_secret_value()) if given else Path(file or "").read_bytes()
    token = token.removeprefix(b"\xef\xbb\xbf").strip()
    if not token or not all(32 < byte < 127 for byte in token):
        raise GraphError(f"{file or variable} must hold one word of printable ASCII")
    return token


def flag_of(setting: str) -> str:
    return "--" + setting.replace("_", "-")


def load_settings(**given: Any) -> Settings:
    try:
        return Settings(**given)
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        origin = flag_of(name) if name in given else f"TIGHTGRAPH_{name.upper()}"
        raise GraphError(f"{origin}={first['input']} is not allowed. {first['msg']}") from None
