from fastapi import APIRouter

from app.calibrations import service
from app.calibrations.schemas import Calibration, CalibrationCreate
from app.web.fields import Name, Number, UseStores
from app.web.paging import Page, UsePaging

router = APIRouter(prefix="/v1/monitors/{name}/calibrations", tags=["calibrations"])


@router.post("", status_code=202)
def calibrate_again(stores: UseStores, name: Name, body: CalibrationCreate | None = None) -> Calibration:
    """Frames that come meanwhile are kept, and judged in order by the new limit."""
    return service.create(stores, name, body or CalibrationCreate())


@router.get("")
def list_calibrations(stores: UseStores, name: Name, paging: UsePaging) -> Page[Calibration]:
    """Newest first."""
    return service.page(stores, name, paging)


@router.get("/{id}")
def get_calibration(stores: UseStores, name: Name, id: Number) -> Calibration:
    return service.get(stores, name, id)


@router.post("/{id}/cancel")
def cancel_calibration(stores: UseStores, name: Name, id: Number) -> Calibration:
    """The monitor goes back to its last limit, if it had one."""
    return service.cancel(stores, name, id)
