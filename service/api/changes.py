"""The feed of changes to products."""

from fastapi import APIRouter

router = APIRouter(tags=["products"])
