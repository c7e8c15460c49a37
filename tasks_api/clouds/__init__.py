"""What asking a cloud and reading its answers have in common, whichever vendor it is.

A vendor's folder has `cloud_client.Client` and `cloud_results.Reader`.
"""

from importlib import import_module

from tasks_api.clouds.client import CloudClient
from tasks_api.clouds.errors import CloudError
from tasks_api.clouds.reading import CallbackReader
from tasks_api.models.providers import Provider


def client_for(provider: Provider) -> CloudClient:
    """Only this imports a vendor's SDK, so that all else works without one."""
    if not provider.has_keys:
        raise CloudError(f"The provider {provider.name} has no keys, so it cannot be called.")
    try:
        module = import_module(f"tasks_api.vendors.{provider.kind}.cloud_client")
    except ModuleNotFoundError as error:
        raise CloudError(
            f"The SDK of {provider.get_kind_display()} is not installed ({error.name}). "
            "Install Screenroom with its `clouds` extra."
        ) from error
    return module.Client(provider)


def reader_for(provider: Provider) -> CallbackReader:
    return import_module(f"tasks_api.vendors.{provider.kind}.cloud_results").Reader()
