"""S3, whose server checks a write's condition itself.

A file is staged as a multipart upload. Nobody sees it until it is completed, and anybody can abort
it until then. That is how a run revokes the writes of one that has lost its lease.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

from qis.store.bucket import Bucket, Upload, Version

_PART = 32 << 20  # bytes; an upload has at most 10,000 parts
_CONFLICTS = ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey", "NoSuchUpload")
Answer = dict[str, Any]  # botocore's


class S3Bucket(Bucket):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._bucket, _, folder = self._root.partition("/")
        self._prefix = f"{folder}/" if folder else ""

    def listing(self, prefix: str = "") -> dict[str, Version]:
        markers = {"ContinuationToken": "NextContinuationToken"}
        with self._translate_errors():
            pages = self._pages("list_objects_v2", prefix, markers)
        return {
            entry["Key"].removeprefix(self._prefix): Version(entry["Size"], entry["ETag"])
            for page in pages
            for entry in page.get("Contents", ())
        }

    def read(self, key: str) -> tuple[bytes, Version | None]:
        from fsspec.asyn import sync

        with self._translate_errors(), suppress(FileNotFoundError):
            answer = self._call("get_object", key)
            data = sync(self._system.loop, answer["Body"].read)
            return data, Version(len(data), answer["ETag"])
        return b"", None

    def write(self, key: str, data: bytes, replacing: Version | None) -> Version:
        with self._translate_conflicts(key):
            answer = self._call("put_object", key, Body=data, **_condition(replacing))
            return Version(len(data), answer["ETag"])

    def remove(self, key: str, version: Version) -> None:
        with self._translate_conflicts(key), suppress(FileNotFoundError):
            self._call("delete_object", key, IfMatch=version.tag)

    def stage(self, key: str, path: Path | None) -> Upload:
        with self._translate_conflicts(key), path.open("rb") if path else BytesIO() as file:
            upload_id = self._call("create_multipart_upload", key)["UploadId"]
            send, tags = partial(self._call, "upload_part", key, UploadId=upload_id), list[str]()
            while (part := file.read(_PART)) or not tags:
                tags.append(send(PartNumber=len(tags) + 1, Body=part)["ETag"])
            return Upload(key, path, upload_id, tuple(tags))

    def complete(self, upload: Upload, replacing: Version | None) -> Version:
        parts = [{"PartNumber": n, "ETag": tag} for n, tag in enumerate(upload.part_tags, 1)]
        with self._translate_conflicts(upload.key):
            answer = self._call(
                "complete_multipart_upload",
                upload.key,
                UploadId=upload.upload_id,
                MultipartUpload={"Parts": parts},
                **_condition(replacing),
            )
            return Version(upload.path.stat().st_size if upload.path else 0, answer["ETag"])

    def staged(self) -> Sequence[Upload]:
        """The multipart uploads that are under way.

        Without the right to list them, the conditions on each object are all that is left.
        """
        markers = {"KeyMarker": "NextKeyMarker", "UploadIdMarker": "NextUploadIdMarker"}
        with self._translate_errors(), suppress(PermissionError):
            return [
                Upload(entry["Key"].removeprefix(self._prefix), None, entry["UploadId"])
                for page in self._pages("list_multipart_uploads", "", markers)
                for entry in page.get("Uploads", ())
            ]
        return ()

    def abort(self, upload: Upload) -> None:
        with self._translate_errors(), suppress(FileNotFoundError):
            self._call("abort_multipart_upload", upload.key, UploadId=upload.upload_id)

    def _call(self, method: str, key: str | None, **arguments: object) -> Answer:
        place = {"Bucket": self._bucket} | ({"Key": self._prefix + key} if key else {})
        answer: Answer = self._system.call_s3(method, **place, **arguments)
        return answer

    def _pages(self, method: str, prefix: str, markers: dict[str, str]) -> list[Answer]:
        """All pages of a listing. `markers` maps a request's fields to the last answer's."""
        ask = partial(self._call, method, None, Prefix=self._prefix + prefix)
        pages = [ask()]
        while pages[-1].get("IsTruncated"):
            pages.append(ask(**{name: pages[-1][given] for name, given in markers.items()}))
        return pages

    @contextmanager
    def _translate_conflicts(self, key: str) -> Iterator[None]:
        """Raise Conflict if the server refuses a request because the object has changed."""
        with self._translate_errors():
            try:
                yield
            except OSError as error:  # s3fs's, with botocore's as its cause
                code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
                raise self._conflict(key) if code in _CONFLICTS else error from None


def _condition(replacing: Version | None) -> dict[str, str]:
    """The header by which S3 writes only over this version, or only where there is no object."""
    return {"IfMatch": replacing.tag} if replacing else {"IfNoneMatch": "*"}


def bucket_at(url: str) -> Bucket:
    return S3Bucket(url) if url.startswith(("s3://", "s3a://")) else Bucket(url)
